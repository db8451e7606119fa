"""No files import each other in a circle, and no library loads what we never use."""

import graphlib
import sys

import grimp
import pytest

from tests.support.harness import succeed


def circle_in(package):
    """The modules of one circle, or none."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return []


def test_the_package_has_no_circle():
    circle = circle_in("backlightd")
    assert not circle, " imports ".join(circle)


@pytest.mark.parametrize("hidden_by", ["if TYPE_CHECKING:", "def late():"])
def test_a_hidden_circle_is_found(hidden_by, tmp_path, monkeypatch):
    (package := tmp_path / "planted").mkdir()
    (package / "__init__.py").touch()
    (package / "a.py").write_text("from planted import b\n")
    (package / "b.py").write_text("from planted.c import C\n")
    (package / "c.py").write_text(f"{hidden_by}\n    from planted.a import A\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert set(circle_in("planted")) == {"planted.a", "planted.b", "planted.c"}


def test_dbus_next_loads_neither_glib_nor_xml_and_still_works(tmp_path):
    (tmp_path / "gi.py").write_text("raise SystemExit('GLib was loaded')")
    script = """
import sys, backlightd.dbus.transport.library
print(sorted({"gi", "pyexpat", "xml.etree.ElementTree"} & set(sys.modules)))
from dbus_next.introspection import Node
print(Node.parse('<node name="/a"/>').to_xml().get("name"))
"""
    assert succeed(sys.executable, "-c", script, cwd=tmp_path) == "[]\n/a\n"
