"""Trees that are too large, and nodes that only mention a chip."""

import pytest

from backlightd.bringup import InputError, device_tree, tree_file, tree_folder
from backlightd.bringup.convert import convert
from tests.support.harness import tool


def source(folder, nodes):
    tool("dtc")
    (folder / "board.dts").write_text(f"/dts-v1/;\n/ {{ {nodes} }};")
    return str(folder / "board.dts")


def test_a_file_s_nodes_are_counted_before_any_is_held(tmp_path, monkeypatch):
    path = source(tmp_path, "a { b {}; }; c {};")
    monkeypatch.setattr(tree_file, "MOST_NODES", 4)
    assert len(tree_file.load(path).root.children) == 2
    monkeypatch.setattr(tree_file, "MOST_NODES", 3)
    monkeypatch.delattr(device_tree.Node, "add_child")
    with pytest.raises(InputError, match="more than 3 nodes"):
        tree_file.load(path)


def test_a_folder_s_nodes_are_counted_as_they_are_listed(tmp_path, monkeypatch):
    for name in "abc":
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tree_folder, "MOST_NODES", 4)
    assert len(tree_folder.load(str(tmp_path)).root.children) == 3
    monkeypatch.setattr(tree_folder, "MOST_NODES", 3)
    with pytest.raises(InputError, match="more than 3 nodes"):
        len(tree_folder.load(str(tmp_path)).root.children)


def test_a_chip_in_a_vendor_s_own_property_is_named_and_its_supply_is_not(tmp_path):
    nodes = """light { extern_name = "i2c_lp8556"; i2c_address = <0x2c>; };
        supply { regulator-name = "lp8556_en"; reg = <1>; };"""
    with pytest.raises(InputError, match="/light is not imported: its extern_name") as refusal:
        convert(source(tmp_path, nodes))
    assert "/supply" not in str(refusal.value)
