"""No module imports one that imports it, even inside a function or only for types."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
import pytest

pytestmark = pytest.mark.slow


def test_imports_form_no_circle():
    graph = grimp.build_graph("angular_dask", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(imports) > 100
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_a_class_name_means_one_thing():
    files = (Path(__file__).parents[1] / "angular_dask").rglob("*.py")
    texts = (file.read_text(encoding="utf-8") for file in files)
    names = Counter(name for text in texts for name in re.findall(r"^class ([A-Z]\w+)", text, re.M))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
