"""What `help` says of each command. It is loaded for each use."""

SUMMARIES = {
    "help": "this list",
    "status": "state, readings and timers",
    "start": "allow charging",
    "stop": "stop charging until `start` or a reset",
    "clear": "release a latch; after `stop`, reset timers and counts",
    "output": "switch the load",
    "get": "show the settings, or one",
    "set": "change a setting now; KEY=VALUE KEY=VALUE changes several as one",
    "save": "store the settings",
    "events": "the last events",
    "battery": "the present battery's charge",
    "history": "the last days and charges",
    "time": "date the history",
    "rate": "telemetry lines a second, 0 to 20",
    "echo": "show what is typed",
    "selftest": "check a new board, with nothing on its output",
    "version": "MicroPython's, and a checksum of the firmware",
    "ping": "answer with the token",
    "cal": "calibration",
}
