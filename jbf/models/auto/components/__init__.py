"""What each of `Auto`'s treatments has to say of a series' seasons, holidays and regressors."""

from jbf.models.auto.blended import Blended
from jbf.models.auto.components.blended import BlendedExplainer
from jbf.models.auto.components.counted import CountedExplainer
from jbf.models.auto.components.plain import PlainExplainer
from jbf.models.auto.counted import Counted
from jbf.models.auto.plain import Plain
from jbf.models.auto.treatments import Treatment


def explainer_of(treatment: Treatment) -> BlendedExplainer | CountedExplainer | PlainExplainer:
    """What gives a treatment's `causes` and `attribution`."""
    if isinstance(treatment, Blended):
        return BlendedExplainer(treatment.model, treatment.rhythm)
    if isinstance(treatment, Counted):
        return CountedExplainer(treatment.model)
    assert isinstance(treatment, Plain)
    return PlainExplainer(treatment.model)
