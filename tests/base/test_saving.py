"""The archive: what it holds, the caller's own functions, and files that are not whole."""

import copy
import datetime as dt
import json
import os
import pickle
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import modalreg
from modalreg import ModalInterval, ModalLinear
from modalreg.base import saving
from modalreg.base.encoding import Decoder, Encoder, plain_copy
from modalreg.base.profiles import PenaltyWeight
from modalreg.core.records import saved_as

pytestmark = pytest.mark.filterwarnings("ignore::modalreg.ModalregWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, 60)
    return pd.DataFrame({"x": x, "y": x + rng.gamma(2, 0.2, 60)})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.fit"


def fit(formula, data, **names):
    return ModalLinear.from_formula(formula, data, eval_env=names).fit(bandwidth=0.4)


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["fit.json"] = json.dumps(change(json.loads(members["fit.json"])))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def test_the_archive_is_json_and_arrays_of_the_columns_used(data, path):
    fit("y ~ x", data.assign(secret="hidden")).save(path)
    with zipfile.ZipFile(path) as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}
        text = archive.read("fit.json").decode()
    assert json.loads(text)["modalreg_format"] == 2 and "secret" not in text


def test_constants_and_library_functions_are_kept(data, path):
    res = fit("y ~ I(x**k) + numpy.sin(x) + log(x)", data, k=3, numpy=np, log=np.log)
    res.save(path)
    k = 1  # noqa: F841
    for twin in (modalreg.load(path), pickle.loads(pickle.dumps(res))):
        assert twin.predict({"x": [2.0]}).equals(res.predict({"x": [2.0]}))


def test_a_pickle_holds_only_the_columns_used(data):
    assert b"hidden" not in pickle.dumps(fit("y ~ x", data.assign(secret="hidden")))


def test_the_users_own_function_is_asked_for_and_checked(data, path):
    def bend(x):
        return x**2

    res = fit("y ~ bend(x)", data, bend=bend)
    res.save(path)
    with pytest.raises(ValueError, match=r"functions=\{'bend'"):
        modalreg.load(path)
    with pytest.raises(ValueError, match="other values than bend gives now"):
        modalreg.load(path, functions={"bend": np.sqrt})
    loaded = modalreg.load(path, functions={"bend": bend})
    assert loaded.predict(data).equals(res.predict(data))


def test_a_function_as_a_bound_is_asked_for_and_checked(data, path):
    bounds = (None, lambda x: x + 0.4)
    res = ModalInterval.from_formula("y ~ s(x, b=3)", data, bounds=bounds).fit(lam=1)
    res.save(path)
    with pytest.raises(ValueError, match="your own bounds"):
        modalreg.load(path)
    with pytest.raises(ValueError, match="other values"):
        modalreg.load(path, functions={"bounds": lambda x: x + 0.5})
    loaded = modalreg.load(path, functions={"bounds": bounds[1]})
    assert loaded.predict().equals(res.predict())


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["é", "b", "c"] * 20, name="name"),
        pd.date_range("2020-03-28", periods=60, freq="h", tz="Europe/Lisbon"),
        pd.date_range("2020", periods=60, tz=dt.timezone(dt.timedelta(hours=-3.5))),
        pd.period_range("2020", periods=60, freq="M"),
        pd.timedelta_range(0, periods=60),
        pd.interval_range(0, 60),
        pd.CategoricalIndex(["u", "v"] * 30),
        pd.Index([dt.date(2020, 1, 1), "x", 3, 2.5] * 15),
        pd.MultiIndex.from_product([["a", "b"], range(30)], names=["g", None]),
        pd.RangeIndex(120, 0, -2),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_row_labels(data, path, labels):
    res = fit("y ~ x", data.set_axis(labels))
    res.save(path)
    found = modalreg.load(path).predict().index
    assert found.equals(labels) and found.names == labels.names


def test_every_kind_of_column(data, path):
    data = data.assign(
        t=pd.date_range("2020", periods=60, tz="Asia/Tokyo"),
        band=pd.cut(np.arange(60) % 7, 2),
        text=["u", "v", "w"] * 20,
        code=[1, 1, 2, 2] * 15,
        flag=np.arange(60) % 5 == 0,
    )
    res = fit("y ~ center(x) + t + band + text + C(code, Sum) + flag", data)
    res.save(path)
    loaded = modalreg.load(path)
    assert loaded.params.equals(res.params) and loaded.predict(data).equals(
        res.predict(data)
    )


def test_a_failed_save_leaves_the_earlier_file(data, path, monkeypatch):
    res = fit("y ~ x", data)
    res.save(path)
    before = path.read_bytes()

    def disk_full(*arguments, **options):
        raise OSError("disk full")

    monkeypatch.setattr(np.lib.format, "write_array", disk_full)
    with pytest.raises(OSError, match="disk full"):
        res.save(path)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_truncated_and_corrupted_files(data, path):
    fit("y ~ x", data).save(path)
    whole = path.read_bytes()
    for damaged in (
        whole[: len(whole) // 2],
        whole[:-5],
        whole[:200] + b"??" + whole[202:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged or truncated"):
            modalreg.load(path)


def test_foreign_files(path):
    for content in (b"", b"x,y\n1,2\n", pickle.dumps([1])):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a fit saved by modalreg"):
            modalreg.load(path)
    with path.open("wb") as file:
        np.savez(file, a=[1])
    with pytest.raises(ValueError, match="not a fit saved by modalreg"):
        modalreg.load(path)


def test_a_newer_file(data, path):
    fit("y ~ x", data).save(path)
    rewrite(path, lambda contents: contents | {"modalreg_format": saving.FORMAT + 1})
    with pytest.raises(ValueError, match="Upgrade modalreg"):
        modalreg.load(path)


def test_a_file_with_parts_missing(data, path):
    for part in ("table", "record", "call"):
        fit("y ~ x", data).save(path)
        rewrite(
            path, lambda held, part=part: {k: v for k, v in held.items() if k != part}
        )
        with pytest.raises(ValueError, match="cannot be rebuilt"):
            modalreg.load(path)


@pytest.mark.parametrize(
    "twin", [lambda res: pickle.loads(pickle.dumps(res)), copy.deepcopy]
)
def test_local_functions_and_lambdas_are_pickled(data, twin):
    def bend(x):
        return x**power

    power = 2
    model = ModalInterval.from_formula(
        "y ~ s(bend(x), b=3)", data, bounds=(lambda x: x * 0 + 1.5, None)
    )
    res = model.fit(lam=1)
    assert twin(res).predict(data).equals(res.predict(data))


def test_the_call_shows_a_subset(data, path):
    ModalLinear.from_formula("y ~ x", data, subset=data.x > 1.2).fit(0.4).save(path)
    assert "subset=..." in modalreg.load(path).model.fit(0.4)._call


@pytest.mark.parametrize("labels", [(b"b", b"a"), (dt.time(9), dt.time(7)), ("b", "a")])
def test_labels_and_levels_keep_their_type(data, path, labels):
    data["g"] = labels * 30
    res = fit("y ~ C(g, levels=order)", data, order=data.g.unique())
    res.save(path)
    assert modalreg.load(path).predict(data).equals(res.predict(data))


@dataclass
class Renamed:
    lam: float = field(metadata=saved_as("penalty"))


def test_a_renamed_field_keeps_its_name_in_the_file(monkeypatch):
    saved = {"$": "record", "fields": {"penalty": 2.0}}
    assert Decoder(None, None)(saved, Renamed) == Renamed(lam=2.0)
    monkeypatch.setattr(Renamed, "__module__", "modalreg.example")
    assert Encoder(None)(Renamed(lam=2.0)) == saved


def test_a_penalty_keeps_its_profile():
    profile = pd.Series([0.5, 2.0], pd.Index([1.0, 3.0], name="x"), name="factor")
    copied = plain_copy({"lam": (PenaltyWeight(4.0, profile), 1.0)})["lam"][0]
    assert (
        copied == 4 and copied.profile.equals(profile) and copied.profile is not profile
    )
    assert plain_copy({"grid": iter([1, 2])}) is None
