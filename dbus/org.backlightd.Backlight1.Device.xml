<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- One backlight, at /org/backlightd/Backlight1/NAME (escaped as by sd_bus_path_encode).

       A level is the device's own unit, and 0 is dark. A percent is perceived lightness
       (CIE L*), from MinBrightness at 0 to MaxBrightness at 100.

       Errors: org.freedesktop.DBus.Error.InvalidArgs and .AccessDenied change nothing. Nor does
       org.backlightd.Backlight1.Error.Stopped, which a call may get during a reload: call again. After
       org.backlightd.Backlight1.Error.Offline, .LockedOut or .Busy the request is still
       remembered, and applied when the chip is back. -->
  <interface name="org.backlightd.Backlight1.Device">
    <!-- Ramps to the level in the configured ramp_ms. Replies at once. -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>

    <!-- The same, from 0 to 100. It never darkens the panel. -->
    <method name="SetPercent">
      <arg name="percent" type="d" direction="in"/>
    </method>
    <!-- As SetPercent, in that time. With -1 it is the configured ramp_ms. -->
    <method name="FadeToPercent">
      <arg name="percent" type="d" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
    </method>

    <!-- Fades from wherever the light is, over at most an hour. With 0 ms, the reply comes once
         the chip has this level or a later one. -->
    <method name="FadeTo">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!-- Moves the requested level by -100 to 100 percent: at least one level unless at an end,
         and never below MinBrightness. Returns the new requested level. -->
    <method name="Step">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!-- A step with a unit, "percent" or "levels", and a duration; -1 is the configured ramp_ms.
         Steps start from the requested level, so none is lost when calls overlap. -->
    <method name="Move">
      <arg name="amount" type="d" direction="in"/>
      <arg name="unit" type="s" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!-- Standby and back. The requested level is kept. -->
    <method name="SetPower">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!-- The same, fading out before the standby or in after it. Powered changes at once. -->
    <method name="FadePower">
      <arg name="on" type="b" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!-- FadePower to the opposite of Powered. A panel that is off from idleness wakes instead.
         Returns the new Powered. -->
    <method name="TogglePower">
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="on" type="b" direction="out"/>
    </method>

    <!-- A ceiling from 0 to 100 percent, until it is released or its caller leaves the bus. Of
         several, the lowest wins. A caller may have 32, counting KeepAwake, and a device 512; then
         it gets org.freedesktop.DBus.Error.LimitsExceeded. LimitedBy shows the reason. It outlasts a
         restart of the daemon. Taken again after one, with the same reason or percent, it replaces
         the old hold and keeps its cookie. -->
    <method name="Hold">
      <arg name="percent" type="d" direction="in"/>
      <arg name="reason" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>

    <!-- Wakes an idle panel and keeps it from idling, for as long as a hold would last. -->
    <method name="KeepAwake">
      <arg name="reason" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>

    <!-- Ends one of those two. Only the connection that made it may. -->
    <method name="Release">
      <arg name="cookie" type="u" direction="in"/>
    </method>

    <!-- Counts as a touch. -->
    <method name="ReportActivity"/>

    <!-- Follow the light sensor, or keep the present level. It outlasts a reboot. This method and
         the next two give org.backlightd.Backlight1.Error.NotSupported with no sensor. -->
    <method name="SetAutomatic">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!-- Drops what was learnt from the user's requests. -->
    <method name="ForgetCorrections"/>

    <!-- The configured curve, and the user's corrections, oldest first: each as lux and percent. -->
    <method name="GetCurve">
      <arg name="points" type="a(dd)" direction="out"/>
      <arg name="corrections" type="a(dd)" direction="out"/>
    </method>

    <!-- Ends a lock-out, lifts the limits that faults have set, and tries again. It relights a chip
         that has latched dark; one with no I2C blinks for that. The fault log is kept. -->
    <method name="ClearFaults"/>

    <!-- One entry per kind of fault seen since the daemon started: its name, a line of advice,
         when it was first and last seen (microseconds since the epoch), and in how many episodes. -->
    <method name="GetFaultLog">
      <arg name="log" type="a(ssxxu)" direction="out"/>
    </method>

    <!-- The documented registers, read now. Faults that the read clears are logged. While a fault
         that stops the light is present, the fault register shows its last polled value.
         org.backlightd.Backlight1.Error.NotSupported on a chip with no registers. -->
    <method name="GetRegisters">
      <arg name="registers" type="a{yy}" direction="out"/>
    </method>

    <!-- The same by meaning, with the keys of [device.NAME.settings]; values are b, i, d or s.
         A key is missing where the registers do not tell, as when a resistor is in charge. -->
    <method name="GetSettings">
      <arg name="settings" type="a{sv}" direction="out"/>
    </method>

    <!-- What the running configuration asks of the chip: named settings, and raw registers. -->
    <method name="GetConfiguration">
      <arg name="settings" type="a{sv}" direction="out"/>
      <arg name="registers" type="a{yy}" direction="out"/>
    </method>

    <!-- What the firmware set up and the daemon keeps, since the configuration is silent on it:
         each a register, a mask, and the value of those bits. -->
    <method name="GetFirmwareBits">
      <arg name="bits" type="a(yyy)" direction="out"/>
    </method>

    <!-- Switches on, also from a level of 0, and lifts idleness and the schedule for that long. With 0,
         it is for as long as a touch would. Heat, holds and a profile's ceiling stay. -->
    <method name="Wake">
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!-- Puts one of Profiles in force, until the automatic choice next changes. An empty name
         returns to the automatic choice now. -->
    <method name="SetProfile">
      <arg name="name" type="s" direction="in"/>
    </method>

    <!-- Every change of a property is signalled, at most 30 times a second, the last always. -->

    <!-- The name in the configuration and in sysfs. -->
    <property name="Name" type="s" access="read"/>
    <!-- Such as "lp8556", or "kernel" for a kernel backlight. -->
    <property name="Chip" type="s" access="read"/>
    <!-- How the level reaches the chip, as configured. -->
    <property name="Control" type="s" access="read"/>
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- The lowest visible level. -->
    <property name="MinBrightness" type="u" access="read"/>
    <!-- The requested level. Only a request changes it: not heat, standby or a fault. -->
    <property name="Brightness" type="u" access="read"/>
    <!-- The requested level, in percent. -->
    <property name="Percent" type="d" access="read"/>
    <!-- What the panel shows; 0 while it is dark, also by the chip's own doing. While offline it is
         the last level known. It is 0 if the chip does not acknowledge, as one with no power does,
         unless that would hide that switching off or a limit has failed. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- ActualBrightness as a percent. -->
    <property name="ActualPercent" type="d" access="read"/>
    <!-- What keeps the light under Brightness, in words; else empty. -->
    <property name="LimitedBy" type="s" access="read"/>
    <!-- The same for programs: empty, "off", "sleep", "display", "idle", "schedule", "profile",
         "hold", "heat", "heat-sensor", "supply", "chip", "lock-out" or "offline". More may be added. -->
    <property name="LimitCode" type="s" access="read"/>
    <property name="Powered" type="b" access="read"/>
    <!-- "online", "offline" or "locked-out". -->
    <property name="State" type="s" access="read"/>
    <!-- Why, in words. While online it is empty, or says how the chip falls short. -->
    <property name="StateReason" type="s" access="read"/>
    <!-- All that is wrong now, each as a stable code, words and a remedy. docs/dbus.md has the codes. -->
    <property name="Problems" type="a(sss)" access="read"/>
    <!-- Degrees Celsius from the policy's sensor, else the chip's (an estimate), else NaN. -->
    <property name="Temperature" type="d" access="read"/>
    <!-- The LP8551's 11-bit count, or -1. -->
    <property name="ChipTemperatureRaw" type="i" access="read"/>
    <!-- The highest level allowed now. The light takes a second to follow it. -->
    <property name="ThermalLimit" type="u" access="read"/>
    <!-- Why that is below the maximum, in words; else empty. -->
    <property name="ThermalReason" type="s" access="read"/>
    <!-- Those present, of: led-open, led-short, over-current, over-voltage, boost-under-voltage,
         thermal-shutdown, under-voltage. -->
    <property name="Faults" type="as" access="read"/>
    <!-- Which faults the daemon cannot see on this chip and wiring, in words; else empty. -->
    <property name="UnreportedFaults" type="s" access="read"/>
    <!-- The light around the panel; NaN with no sensor, or while it is lost. -->
    <property name="Lux" type="d" access="read"/>
    <!-- Brightness follows the sensor, and its changes have the cause "ambient". -->
    <property name="Automatic" type="b" access="read"/>
    <!-- "active", "dimmed" or "off". -->
    <property name="IdleState" type="s" access="read"/>
    <!-- The profile in force, and all that there are. With none configured, that is "default". -->
    <property name="Profile" type="s" access="read"/>
    <property name="Profiles" type="as" access="read"/>
    <!-- What the schedule changes to next: "off", a ceiling such as "30 %", or a profile; else empty. -->
    <property name="ScheduleNext" type="s" access="read"/>
    <!-- When, in microseconds since 1970; else 0. -->
    <property name="ScheduleNextUs" type="x" access="read"/>
    <!-- Who serves the folder in /sys/class/backlight: "module", "fuse", "kernel" or "none"; and why. -->
    <property name="SysfsProvider" type="s" access="read"/>
    <property name="SysfsReason" type="s" access="read"/>

    <!-- A request for a level; under load, only the latest. The cause is "dbus", with the caller's
         unique name as the sender, or "sysfs", with an empty one. -->
    <signal name="BrightnessChanged">
      <arg name="level" type="u"/>
      <arg name="cause" type="s"/>
      <arg name="sender" type="s"/>
    </signal>

    <!-- The start and the end of a fault's episode. -->
    <signal name="FaultRaised">
      <arg name="fault" type="s"/>
    </signal>
    <signal name="FaultCleared">
      <arg name="fault" type="s"/>
    </signal>
  </interface>
</node>
