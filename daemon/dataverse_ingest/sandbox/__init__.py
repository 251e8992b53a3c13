"""A stand-in Dataverse on loopback. It copies the real server's traps and is never kinder than it."""

from .box import Sandbox
from .faults import Fault, Record

__all__ = ["Fault", "Record", "Sandbox"]
