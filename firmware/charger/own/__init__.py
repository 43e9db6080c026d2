"""The user's own code, which the settings name as `app`. See docs/jobs/own-code.md.

Nothing here is loaded unless there is an app.
"""
