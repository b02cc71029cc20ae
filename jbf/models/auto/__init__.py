"""`Auto`: a learned mixture of conjugate models."""

from jbf.models.auto.model import Auto
from jbf.models.auto.prior import Learned, Trained

__all__ = ["Auto", "Learned", "Trained"]
