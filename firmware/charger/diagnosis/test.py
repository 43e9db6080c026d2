"""What every test has."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from charger.records import Evidence, Wish


class Test:
    def look(self, now: "Evidence") -> bool:
        """Write what the readings show into the findings. True while the test is busy or due."""
        raise NotImplementedError

    def take(self, now: "Evidence", wish: "Wish") -> bool:
        """Change this copy of the program's wish into the test's own. False to leave it."""
        return False
