import copy
import pickle

import numpy as np
import pytest

import jbf

SPECS = [
    jbf.AR(2),
    jbf.AR(3),
    jbf.AR(2, variance=2),
    jbf.AR(2, variance=3),
    jbf.Normal([1, 2]),
    jbf.NormalGamma([1, 2]),
    jbf.NormalGamma([1, 3]),
    jbf.NormalGamma([1, 2], np.eye(2)),
]


@pytest.mark.parametrize("spec", SPECS, ids=repr)
def test_a_spec_equals_its_copies_and_no_other(spec):
    for twin in (copy.deepcopy(spec), pickle.loads(pickle.dumps(spec))):
        assert [twin == other for other in SPECS] == [spec is other for other in SPECS]
        assert twin in {spec}
