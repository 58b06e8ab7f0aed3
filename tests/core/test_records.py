import copy
import pickle

import pytest
from cases import logistic

import harvestode as ho
from harvestode.output.record import jsonable
from harvestode.toolkit import ABSENT, ByName, Group, Record


class Pond(Group):
    stock: float
    depth: float = ABSENT


@pytest.mark.parametrize("kind", [Record, Pond, ByName, ByName[float]])
def test_every_kind_of_record_reads_alike(kind):
    made = kind(stock=2.0)
    for record in (made, pickle.loads(pickle.dumps(made)), copy.deepcopy(made)):
        assert dict(record) == {**record} == vars(record) == jsonable(record) == {"stock": 2.0}
        assert (record.stock, record["stock"], list(record), len(record)) == (2, 2, ["stock"], 1)
        assert ("stock" in record, "depth" in record, "keys" in record) == (True, False, False)
        assert not hasattr(record, "depth")
        assert isinstance(record, Record)
        assert (record, type(record)) == (Record(stock=2.0), type(made))


@pytest.mark.parametrize("kind", [Record, ByName])
def test_a_label_may_be_a_mappings_word(kind):
    labels = {"values": 1, "items": 2, "get": 3, "self": 4, "two words": 5}
    record = kind(**labels)
    assert (dict(record), record.values, record.items) == (labels, 1, 2)
    record = kind(keys=6, **labels)
    assert (record.keys, record["keys"], jsonable(record)) == (6, 6, {"keys": 6, **labels})


def test_a_default_that_json_would_lack_is_refused():
    with pytest.raises(TypeError, match=r"Lake\.depth"):

        class Lake(Group):
            depth: float = 1.0


def test_strategies_may_be_labelled_with_a_mappings_words():
    rule = ho.strategy("mesh", intensity=0.2, first_class=6)
    labelled = dict.fromkeys(["keys", "values", "items"], rule)
    found = ho.compare(ho.Scenario(ho.model("cod", n0=10), strategies=labelled), end=3)
    assert list(found.to_dict()["strategies"]) == list(found.to_frame()["strategy"]) == [*labelled]
    assert found.strategies.keys.mean_catch == found.strategies["values"].mean_catch


def test_the_end_of_a_run_is_a_dict():
    result = ho.run(logistic(ho.strategy("proportional", rate=0.1)), end=2)
    assert dict(result.final) == {**result.final} == result.to_dict()["final"]
