import codecs

import pandas as pd

from modalreg.files import write_csv


def test_labels_stay_text_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "+a", "-b", "@c", "-1.5", "Zürich"]
    path = tmp_path / "out.csv"
    write_csv(pd.DataFrame({"=name": pd.Categorical(labels), 0.5: -2.0}), path)
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    assert pd.read_csv(path).to_dict("list") == {
        "'=name": ["'=1+1", "'+a", "'-b", "'@c", "-1.5", "Zürich"],
        "0.5": [-2.0] * 6,
    }
