import pytest

from angular_dask import InputError
from angular_dask.cluster.settings import ClusterSettings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"kind": "slurn"}, "Did you mean slurm"),
        ({"kind": "address"}, "tcp://HOST:PORT"),
        ({"workers": 0}, "`workers` is 0"),
        ({"minimum": 1}, "needs a `maximum`"),
        ({"workers": 2, "maximum": 4}, "not both"),
        ({"minimum": 5, "maximum": 4}, "above its `maximum`"),
        ({"memory": "lots"}, "like 4GB"),
        ({"memory": "4"}, "like 4GB"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        ClusterSettings(**given)


def test_an_address_may_be_given_as_the_kind():
    settings = ClusterSettings("tcp://127.0.0.1:8786", options={"token": "hidden"})
    assert (settings.kind, settings.address) == ("address", "tcp://127.0.0.1:8786")
    assert "hidden" not in repr(settings)
