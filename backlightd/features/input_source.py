"""One open input device: whether a person is at it, and who has its grab."""

from backlightd.linux.evdev import InputDevice, News
from backlightd.policy.touch import LAST_SAFE_SLOT, Contacts, InputWatch


class Source:
    """Its methods raise OSError once the device has gone."""

    def __init__(self, device: InputDevice, idle_after_s: float, now_s: float) -> None:
        self.device = device
        self.watch, self.contacts = InputWatch(idle_after_s, now_s, down=False), Contacts()
        self.taken = False  # another program has the grab, so no event comes here
        self.is_pointer = True  # so it is in use when it moves with nothing down
        self.used = False
        self.pressed = False  # a touch or a key has begun, until its reader clears this
        self._take(device.ask(), now_s)

    @property
    def may_grab(self) -> bool:
        return "touch" in self.device.kinds and not self.device.has_keys

    @property
    def grab_would_strand_a_finger(self) -> bool:
        return self.may_grab and self.device.others_slot > LAST_SAFE_SLOT

    def was_used(self) -> bool:
        """Since this was last asked."""
        used, self.used = self.used, False
        return used

    def read(self, now_s: float) -> None:
        if news := self.device.read():
            self.taken = False
        self._take(news, now_s)

    def look(self, now_s: float, *, probe: bool = False) -> None:
        """Find what another's grab keeps from us. Only a grab of our own shows one at rest."""
        self.read(now_s)
        if self.device.grabbed:
            return
        if news := self.device.ask():
            self._take(news, now_s)
            if news.moved and not self.device.down:  # a whole tap, between two looks
                self.used = self.pressed = True
        suspect = bool(news) and not self.taken
        if (suspect or (probe and not self.device.down)) and self._grab():
            self.device.grab(False)

    def hide(self, now_s: float, *, dark: bool, awaited: bool) -> None:
        """`dark` is our own darkness, and `awaited` another's, who waits for a touch to end it."""
        device = self.device
        wanted = self.watch.wants_grab(now_s, dark=dark, grabbed=device.grabbed)
        if device.grabbed:
            if not self.may_grab or (not self.contacts.in_doubt and (awaited or not wanted)):
                device.grab(False)
        elif wanted and self.may_grab and not (device.down or self.grab_would_strand_a_finger):
            self.read(now_s)
            if not device.down and self._grab():
                self._take(device.ask(), now_s)
                if device.down:  # it landed just before the grab, so others must see it lift
                    device.grab(False)

    def _grab(self) -> bool:
        self.taken = not self.device.grab(True)
        return not self.taken

    def _take(self, news: News, now_s: float) -> None:
        contacts, pressed = self.contacts, False
        for what, down, is_key, stamp_s in news.changes:
            if not down:
                pressed |= contacts.lift(what, stamp_s)
            else:
                sure = is_key or "touch" not in self.device.kinds
                pressed |= contacts.land(what, stamp_s, now_s, sure=sure)
        pressed |= contacts.ripen(now_s)
        self.pressed |= pressed
        # A ghost moves an absolute mouse too.
        moved = news.moved and (contacts.held or (self.is_pointer and not news.changes))
        if pressed or moved or contacts.held != self.watch.down:
            self.used |= self.watch.events(now_s, down=contacts.held, pressed=pressed)
