"""A test kit for plugin authors."""

from harvestode.testing.engines import check_engine
from harvestode.testing.strategies import check_strategy

__all__ = ["check_engine", "check_strategy"]
