"""Random cases of single faults or of hard surroundings, judged by true values.

docs/maintainers/checks.md says what each kind of case asks. Each check has its limit in the LIMITS
of its module, and what it excuses beside its code.

    Kind of case      Drawn by                        Judged by
    a fault           cases, faults, long_cases       invariants, unstoppable
    healthy           healthy_cases, surroundings     invariants, comeback
    days              day_cases, node_cases           keeping, care, outlet, records
    a program         program_cases                   draining, and progress if it is healthy

The checks listen to the state that the firmware reports only to judge that report: whether it has
latched, has given a reason, or may call the charge finished.

A new check needs its meaning in commands/campaign.py, and a test in which it trips on a broken
firmware while the sound one passes the same case. host_tests/test_campaign_checks.py has examples.
"""
