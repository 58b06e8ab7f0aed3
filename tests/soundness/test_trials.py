import pytest
from soundness.trial import Trial


@pytest.mark.long
@pytest.mark.parametrize("seed", [102, 53])
def test_no_verdict_is_wrong(seed):
    trial = Trial(seed).run()
    assert trial.faults == []
    assert trial.counts["proved"] and trial.counts["refuted"]
