"""The page. This file, `address` and `advice` need nothing from the extra `web`."""

from importlib.util import find_spec

from picocharger.errors import Failure

SPEEDS = (1, 3600)  # of a simulated board; a slower one would answer too late
_NEEDS = {"aiohttp": "aiohttp", "uplot": "uplot-python"}


def require() -> None:
    if missing := [package for module, package in _NEEDS.items() if not find_spec(module)]:
        raise Failure(
            "--web needs the extra `web`: run `pip install '.[web]'` in picocharger's folder, or "
            f"`pip install {' '.join(missing)}`"
        )
