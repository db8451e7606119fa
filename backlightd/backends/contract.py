"""All that the configuration and the daemon know of a back end."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from backlightd.core.driver import Driver, LevelRange, Reading
from backlightd.core.worker import Scheduler
from backlightd.keys import Table
from backlightd.ports import Clock

if TYPE_CHECKING:
    from backlightd.sim import SimulatedChip

Callback = Callable[[], None]
CallSoon = Callable[[Callback], object]  # on the event loop, from any thread
CallLater = Callable[[float, Callback], object]  # on the event loop, after so many seconds


class Hardware(ABC):
    """An output's ports, real or simulated. Making one touches nothing."""

    simulator: "SimulatedChip | None" = None
    hotplug_subsystems: frozenset[str] = frozenset()  # the kernel's, whose events may concern it

    @abstractmethod
    def new_driver(self, setup: Any) -> Driver:
        """A driver on these ports that knows nothing yet. `setup` is an `Output.setup`."""

    def check(self, setup: Any, reading: Reading | None) -> None:  # noqa: B027
        """Raise ConfigError for a new setup that the device, as last read, cannot take."""

    def claim(self) -> None:  # noqa: B027
        """Raise OSError if another daemon has it. Any other failure is the driver's to retry."""

    def watch(self, alert: Callback, call_soon: CallSoon) -> None:  # noqa: B027
        """Call `alert` on the event loop whenever the device asks to be read, as by a fault pin."""

    def listen(self, changed: Callback, scheduler: Scheduler) -> None:  # noqa: B027
        """Before the first read: call `changed` whenever another may have written to the device."""

    def unwatch(self, call_later: CallLater) -> None:  # noqa: B027
        """The device stops."""

    def sysfs_parent(self) -> str:
        """The folder of the kernel's device that this hangs on. Empty if there is none."""
        return ""

    def is_concerned_by(self, sysfs_path: str) -> bool:
        """Whether a hotplug event at this path calls for `reopen`."""
        return False

    def reopen(self) -> None:  # noqa: B027
        """On the worker: let go of what may have been unplugged. Its next use opens it anew."""


class Output(ABC):
    """What a device's keys say of its hardware. It is a value, and touches nothing."""

    KEYS: ClassVar[tuple[str, ...]]
    HAS_FOLDER: ClassVar[bool] = False  # in sysfs already, so the daemon publishes none

    # No dataclass, as importing that module would delay the first light.
    def __init__(self, chip: str, simulated: bool, setup: Any, wiring: Any = None) -> None:
        """`setup` is for `Hardware.new_driver` and `Driver.retune`, and `wiring` for `open`."""
        self.chip, self.simulated, self.setup, self.wiring = chip, simulated, setup, wiring

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}{tuple(vars(self).values())}"

    @classmethod
    @abstractmethod
    def read(cls, table: Table) -> Self:
        """From a device's table. Raises ConfigError."""

    @classmethod  # noqa: B027
    def explain_stray_keys(cls, name: str, table: Table, keys: Sequence[str]) -> None:
        """Raise ConfigError if there is more to say of one of these than that it is unknown."""

    @abstractmethod
    def open(self, name: str, clock: Clock, *, trace: bool = False) -> Hardware:
        """For the device of this name. With `trace`, its drivers log what they send."""

    @property
    @abstractmethod
    def control(self) -> str:
        """How the level reaches the chip."""

    @property
    @abstractmethod
    def identity(self) -> str:
        """Stored with the state, to tell whether that is still about this hardware."""

    @property
    def level_range(self) -> LevelRange | None:
        """None if only the open device can tell."""
        return None

    @property
    def least_min_level(self) -> int:
        """The lowest `min_brightness` that is no error."""
        return self.level_range.lowest if self.level_range else 1

    @property
    def has_sensor(self) -> bool:
        """Whether the chip measures its own temperature."""
        return False

    @property
    def sensor_problem(self) -> str:
        """Why that sensor cannot be read as the chip is wired, and the remedy."""
        return ""

    @property
    def as_found_problem(self) -> str:
        """Why the device cannot be left as it was found."""
        return ""

    @property
    def shared_worker(self) -> str | None:
        """Outputs that give the same name take turns on one worker. None: it has its own."""
        return None

    def within(self, max_level: int | None) -> Self:
        """With `max_brightness`, for a back end that can give light other than the core asks."""
        return self

    def resources(self) -> list[tuple[str, str]]:
        """What no other device may use, each as its key and in words."""
        return []

    def same_hardware(self, other: "Output") -> bool:
        """Whether a running driver can take `other.setup` without being opened anew."""
        return self == other
