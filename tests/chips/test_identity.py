"""The one write that tells chips apart, and chips that are wrongly refuted. In virtual time."""

import errno

import pytest

from tests.support.virtual import Rig

TRUSTED = "quirks.check_identity = false\n"


class Stranger:
    """Some other part at the chip's address. Its 00h changes by itself, as a sensor's would."""

    def __init__(self, content=(), *, fill=0, writable=0xFF, ticks=False):
        self.bytes = [dict(content).get(register, fill) for register in range(256)]
        self.writes, self._writable, self._ticks = [], writable, ticks

    def read(self, register, count):
        self.bytes[0] ^= self._ticks
        return bytes(self.bytes[register : register + count])

    def write(self, register, data):
        self.writes.append((register, *data))
        for at, byte in enumerate(data, register):
            self.bytes[at] = self.bytes[at] & ~self._writable | byte & self._writable

    def close(self):
        pass


def facing(named, i2c, text=""):
    rig = Rig(named, text, start=False)
    rig.hardware.ports = rig.hardware.ports._replace(i2c=i2c)
    return rig


@pytest.mark.parametrize(
    ("named", "stranger", "writes"),
    [
        ("lp8552", {}, [(1, 0x81), (1, 0)]),
        ("lp8553", {"content": {1: 0x04}, "ticks": True}, [(1, 0x84), (1, 0x04)]),
        ("lp8556", {"writable": 0x7F}, [(1, 0x81), (1, 0)]),
        ("lp8556", {"writable": 0}, [(1, 0x81)]),
        ("lp8556", {"content": {1: 0x02}, "writable": 0}, [(1, 0x82)]),
        ("lp8555", {"writable": 0, "ticks": True}, [(3, 0x10)]),
        ("lp8557", {"content": {3: 0x20}, "writable": 0}, [(3, 0x30)]),
        ("lp8552", {"content": {1: 0x4B}}, []),
        ("lp8556", {"content": {1: 0x4B}}, []),
        ("lp8556", {"fill": 0xFF}, []),
        ("lp8556", {"content": {3: 0xFC}}, []),
    ],
)
def test_a_stranger_is_probed_once_at_most_and_left_as_found(named, stranger, writes):
    part = Stranger(**stranger)
    rig, before = facing(named, part), part.bytes[1:]
    rig.start(wait_s=30)
    rig.set(9)
    rig.light.request_power(False)
    rig.run(30)
    assert rig.status.offline
    assert (part.writes, part.bytes[1:]) == (writes, before)
    rig.light.request_power(True)
    rig.run(3)
    assert rig.status.offline and "check_identity = false" in rig.status.state[1]
    rig.light.clear_faults()
    rig.run(3)
    assert part.writes == writes * 2


def test_a_stranger_that_looks_like_a_chip_just_reset_is_soon_left_alone():
    part = Stranger(writable=0)
    rig = facing("lp8552", part)
    rig.start(wait_s=50)
    assert len(part.writes) == 4
    rig.run(1500)
    assert len(part.writes) == 7 and rig.status.offline


@pytest.mark.parametrize("failures", [1, 2, 5])
def test_the_byte_is_put_back_though_the_bus_fails_right_after_the_probe(failures):
    part, left = Stranger(), [failures]

    def flaky(transfer):
        def call(*words):
            if part.writes and left[0]:
                left[0] -= 1
                raise OSError(errno.EIO, "noise")
            return transfer(*words)

        return call

    part.read, part.write = flaky(part.read), flaky(part.write)
    rig = facing("lp8552", part)
    rig.start(wait_s=20)
    assert (any(part.bytes), rig.status.offline, left) == (False, True, [0])


@pytest.mark.parametrize("chip", ["lp8552", "lp8553"])
def test_a_chip_that_keeps_bit_7_is_left_as_found_and_works_with_the_quirk(chip):
    rig = Rig(chip, options={"contrary": ["keeps-bit-7"]})
    rig.run(10)
    assert (rig.chip.peek(0x01), len(rig.writes), rig.status.offline) == (0, 2, True)
    assert "check_identity = false" in rig.status.problems[0].remedy
    rig.reload(TRUSTED, wait_s=2)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
    assert not rig.chip.peek(0x01) & 0x80


@pytest.mark.parametrize("text", ["", 'control = "pwm"\n'])
def test_an_lp8557_with_reserved_bits_set_is_not_written_and_works_with_the_quirk(text):
    text += "settings.current_ma = 10\n"
    rig = Rig("lp8557", text, options={"contrary": ["reserved-bits-set"]})
    rig.run(10)
    assert (rig.writes, rig.status.offline) == ([], True)
    assert "check_identity = false" in rig.status.problems[0].remedy
    rig.reload(text + TRUSTED, wait_s=2)
    trace = rig.trace()
    rig.run(10)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
    assert (rig.chip.current_ma(), len(trace)) == (10, 1)


def test_an_lp8556_with_the_lp8551s_id_needs_no_quirk():
    rig = Rig("lp8556", options={"contrary": ["id-like-lp8551"]})
    for step in (lambda: None, rig.chip.reset, rig.restart):
        step()
        rig.run(2)
        assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
