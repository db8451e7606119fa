import pytest


@pytest.fixture
def tree(may_mount, folder):
    """An empty folder to mount on."""
    (folder / "backlight").mkdir()
    return folder / "backlight"


@pytest.fixture
def daemon(tree, start):
    return start("--simulate", "lp8556", "--sysfs", tree)


@pytest.fixture
def panel(tree, daemon):
    return tree / "panel"
