"""The guard, which lowers or stops every wish that is not safe. Start reading in guard.py."""

from charger import released

__getattr__ = released(__name__)
