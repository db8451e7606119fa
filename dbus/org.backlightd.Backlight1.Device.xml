<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    org.backlightd.Backlight1.Device:

    One backlight, at /org/backlightd/Backlight1/NAME (escaped as by sd_bus_path_encode).

    A level is the device's own unit, and 0 is dark. A percent is perceived lightness (CIE L*), from
    MinBrightness at 0 to MaxBrightness at 100.

    Errors: org.freedesktop.DBus.Error.InvalidArgs and .AccessDenied change nothing. Nor does
    org.backlightd.Backlight1.Error.Stopped, which a call may get during a reload: call again. After
    org.backlightd.Backlight1.Error.Offline, .LockedOut or .Busy the request is still remembered,
    and applied when the chip is back.

    Every change of a property is signalled, at most 30 times a second, the last always.
  -->
  <interface name="org.backlightd.Backlight1.Device">

    <!--
      SetBrightness:

      Ramps to the level in the configured ramp_ms. Replies at once.
    -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>

    <!--
      SetPercent:

      As SetBrightness, from 0 to 100. It never darkens the panel.
    -->
    <method name="SetPercent">
      <arg name="percent" type="d" direction="in"/>
    </method>

    <!--
      FadeToPercent:

      As SetPercent, in that time. With -1 it is the configured ramp_ms.
    -->
    <method name="FadeToPercent">
      <arg name="percent" type="d" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
    </method>

    <!--
      FadeTo:

      Fades from wherever the light is, over at most an hour. With 0 ms, the reply comes once the
      chip has this level or a later one.
    -->
    <method name="FadeTo">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!--
      Step:

      Moves the requested level by -100 to 100 percent: at least one level unless at an end, and
      never below MinBrightness. Returns the new requested level.
    -->
    <method name="Step">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!--
      Move:

      A step with a unit, "percent" or "levels", and a duration; -1 is the configured ramp_ms. Steps
      start from the requested level, so none is lost when calls overlap.
    -->
    <method name="Move">
      <arg name="amount" type="d" direction="in"/>
      <arg name="unit" type="s" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!--
      SetPower:

      Standby and back. The requested level is kept.
    -->
    <method name="SetPower">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!--
      FadePower:

      As SetPower, fading out before the standby or in after it. Powered changes at once.
    -->
    <method name="FadePower">
      <arg name="on" type="b" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!--
      TogglePower:

      FadePower to the opposite of Powered. A panel that is off from idleness wakes instead. Returns
      the new Powered.
    -->
    <method name="TogglePower">
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="on" type="b" direction="out"/>
    </method>

    <!--
      Hold:

      A ceiling from 0 to 100 percent, until it is released or its caller leaves the bus. Of
      several, the lowest wins. A caller may have 32, counting KeepAwake, and a device 512; then it
      gets org.freedesktop.DBus.Error.LimitsExceeded. LimitedBy shows the reason. It outlasts a
      restart of the daemon. Taken again after one, with the same reason or percent, it replaces the
      old hold and keeps its cookie.
    -->
    <method name="Hold">
      <arg name="percent" type="d" direction="in"/>
      <arg name="reason" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>

    <!--
      KeepAwake:

      Wakes an idle panel and keeps it from idling, for as long as a hold would last.
    -->
    <method name="KeepAwake">
      <arg name="reason" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>

    <!--
      Release:

      Ends a Hold or a KeepAwake. Only the connection that made it may.
    -->
    <method name="Release">
      <arg name="cookie" type="u" direction="in"/>
    </method>

    <!--
      ReportActivity:

      Counts as a touch.
    -->
    <method name="ReportActivity"/>

    <!--
      SetAutomatic:

      Follow the light sensor, or keep the present level. It outlasts a reboot. This method,
      ForgetCorrections and GetCurve give org.backlightd.Backlight1.Error.NotSupported with no
      sensor.
    -->
    <method name="SetAutomatic">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!--
      ForgetCorrections:

      Drops what was learnt from the user's requests.
    -->
    <method name="ForgetCorrections"/>

    <!--
      GetCurve:

      The configured curve, and the user's corrections, oldest first: each as lux and percent.
    -->
    <method name="GetCurve">
      <arg name="points" type="a(dd)" direction="out"/>
      <arg name="corrections" type="a(dd)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QPair&lt;double,double&gt;&gt;"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out1" value="QList&lt;QPair&lt;double,double&gt;&gt;"/>
    </method>

    <!--
      ClearFaults:

      Ends a lock-out, lifts the limits that faults have set, and tries again. It relights a chip
      that has latched dark; one with no I2C blinks for that. The fault log is kept.
    -->
    <method name="ClearFaults"/>

    <!--
      GetFaultLog:

      One entry per kind of fault seen since the last ResetHealth: its name, a line of advice, when it
      was first and last seen (microseconds since the epoch), and in how many episodes.
    -->
    <method name="GetFaultLog">
      <arg name="log" type="a(ssxxu)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;QString,QString,qlonglong,qlonglong,uint&gt;&gt;"/>
    </method>

    <!--
      GetHealth:

      What outlasts restarts and reboots: LitSeconds, FullLightSeconds, HeatLimitedSeconds and
      PeakTemperature (d; NaN if never measured), ChipResets and TimesOffline (u), StorageProblem (s;
      why it could not be written, or empty) and FaultLog (aa{sv}). Each of its entries has Fault (s),
      Present (b), Count (u), FirstUs and LastUs (x), and FirstBelieved and LastBelieved (b; whether
      the clock was). More keys may come. Fails with Stopped until its file has been read.
    -->
    <method name="GetHealth">
      <arg name="health" type="a{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QVariantMap"/>
    </method>

    <!--
      ResetHealth:

      Forgets the health and the fault log, as after a repair. A fault that the chip shows now stays.
      Replies once that is on the disk, or fails with NotSaved.
    -->
    <method name="ResetHealth"/>

    <!--
      GetRegisters:

      The documented registers, read now. Faults that the read clears are logged. While a fault that
      stops the light is present, the fault register shows its last polled value.
      org.backlightd.Backlight1.Error.NotSupported on a chip with no registers.
    -->
    <method name="GetRegisters">
      <arg name="registers" type="a{yy}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;uchar,uchar&gt;"/>
    </method>

    <!--
      GetSettings:

      As GetRegisters, by meaning, with the keys of [device.NAME.settings]; values are b, i, d or s.
      A key is missing where the registers do not tell, as when a resistor is in charge.
    -->
    <method name="GetSettings">
      <arg name="settings" type="a{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QVariantMap"/>
    </method>

    <!--
      GetConfiguration:

      What the running configuration asks of the chip: named settings, and raw registers.
    -->
    <method name="GetConfiguration">
      <arg name="settings" type="a{sv}" direction="out"/>
      <arg name="registers" type="a{yy}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QVariantMap"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out1" value="QMap&lt;uchar,uchar&gt;"/>
    </method>

    <!--
      GetFirmwareBits:

      What the firmware set up and the daemon keeps, since the configuration is silent on it: each a
      register, a mask, and the value of those bits.
    -->
    <method name="GetFirmwareBits">
      <arg name="bits" type="a(yyy)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;uchar,uchar,uchar&gt;&gt;"/>
    </method>

    <!--
      Wake:

      Switches on, also from a level of 0, and lifts idleness and the schedule for that long. With
      0, it is for as long as a touch would. Heat, holds and a profile's ceiling stay.
    -->
    <method name="Wake">
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!--
      SetProfile:

      Puts one of Profiles in force, until the automatic choice next changes. An empty name returns
      to the automatic choice now.
    -->
    <method name="SetProfile">
      <arg name="name" type="s" direction="in"/>
    </method>

    <!--
      Name:

      The name in the configuration and in sysfs.
    -->
    <property name="Name" type="s" access="read"/>

    <!--
      Chip:

      Such as "lp8556", or "kernel" for a kernel backlight.
    -->
    <property name="Chip" type="s" access="read"/>

    <!--
      Control:

      How the level reaches the chip, as configured.
    -->
    <property name="Control" type="s" access="read"/>

    <!--
      MaxBrightness:

      The level that 100 percent means.
    -->
    <property name="MaxBrightness" type="u" access="read"/>

    <!--
      MinBrightness:

      The lowest visible level.
    -->
    <property name="MinBrightness" type="u" access="read"/>

    <!--
      Brightness:

      The requested level. Only a request changes it: not heat, standby or a fault. Writing it is
      SetBrightness.
    -->
    <property name="Brightness" type="u" access="readwrite"/>

    <!--
      Percent:

      The requested level, in percent. Writing it is SetPercent.
    -->
    <property name="Percent" type="d" access="readwrite"/>

    <!--
      ActualBrightness:

      What the panel shows; 0 while it is dark, also by the chip's own doing. While offline it is
      the last level known. It is 0 if the chip does not acknowledge, as one with no power does,
      unless that would hide that switching off or a limit has failed.
    -->
    <property name="ActualBrightness" type="u" access="read"/>

    <!--
      ActualPercent:

      ActualBrightness as a percent.
    -->
    <property name="ActualPercent" type="d" access="read"/>

    <!--
      LimitedBy:

      What keeps the light under Brightness, in words; else empty.
    -->
    <property name="LimitedBy" type="s" access="read"/>

    <!--
      LimitCode:

      LimitedBy for programs: empty, "off", "sleep", "display", "idle", "schedule", "profile",
      "hold", "heat", "heat-sensor", "supply", "chip", "lock-out" or "offline". More may be added.
    -->
    <property name="LimitCode" type="s" access="read"/>

    <!--
      Powered:

      False in standby. Writing it is SetPower.
    -->
    <property name="Powered" type="b" access="readwrite"/>

    <!--
      State:

      "online", "offline" or "locked-out".
    -->
    <property name="State" type="s" access="read"/>

    <!--
      StateReason:

      Why State is so, in words. While online it is empty, or says how the chip falls short.
    -->
    <property name="StateReason" type="s" access="read"/>

    <!--
      Problems:

      All that is wrong now, each as a stable code, words and a remedy. docs/dbus.md has the codes.
    -->
    <property name="Problems" type="a(sss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;std::tuple&lt;QString,QString,QString&gt;&gt;"/>
    </property>

    <!--
      Temperature:

      Degrees Celsius from the policy's sensor, else the chip's (an estimate), else NaN.
    -->
    <property name="Temperature" type="d" access="read"/>

    <!--
      ChipTemperatureRaw:

      The LP8551's 11-bit count, or -1.
    -->
    <property name="ChipTemperatureRaw" type="i" access="read"/>

    <!--
      ThermalLimit:

      The highest level allowed now. The light takes a second to follow it.
    -->
    <property name="ThermalLimit" type="u" access="read"/>

    <!--
      ThermalReason:

      Why ThermalLimit is below the maximum, in words; else empty.
    -->
    <property name="ThermalReason" type="s" access="read"/>

    <!--
      Faults:

      The faults that are present, of: led-open, led-short, over-current, over-voltage,
      boost-under-voltage, thermal-shutdown, under-voltage.
    -->
    <property name="Faults" type="as" access="read"/>

    <!--
      UnreportedFaults:

      Which faults the daemon cannot see on this chip and wiring, in words; else empty.
    -->
    <property name="UnreportedFaults" type="s" access="read"/>

    <!--
      Lux:

      The light around the panel; NaN with no sensor, or while it is lost.
    -->
    <property name="Lux" type="d" access="read"/>

    <!--
      Automatic:

      Brightness follows the sensor, and its changes have the cause "ambient".
    -->
    <property name="Automatic" type="b" access="read"/>

    <!--
      IdleState:

      "active", "dimmed" or "off".
    -->
    <property name="IdleState" type="s" access="read"/>

    <!--
      Profile:

      The profile in force. With none configured, that is "default".
    -->
    <property name="Profile" type="s" access="read"/>

    <!--
      Profiles:

      All that SetProfile takes.
    -->
    <property name="Profiles" type="as" access="read"/>

    <!--
      ScheduleNext:

      What the schedule changes to next: "off", a ceiling such as "30 %", or a profile; else empty.
    -->
    <property name="ScheduleNext" type="s" access="read"/>

    <!--
      ScheduleNextUs:

      When ScheduleNext comes, in microseconds since 1970; else 0.
    -->
    <property name="ScheduleNextUs" type="x" access="read"/>

    <!--
      SysfsProvider:

      Who serves the folder in /sys/class/backlight: "module", "fuse", "kernel" or "none".
    -->
    <property name="SysfsProvider" type="s" access="read"/>

    <!--
      SysfsReason:

      Why SysfsProvider is that one, in words.
    -->
    <property name="SysfsReason" type="s" access="read"/>

    <!--
      BrightnessChanged:

      A request for a level; under load, only the latest. The cause is "dbus", with the caller's
      unique name as the sender, or with an empty one "sysfs", "ambient", "profile", "idle" or
      "wake".
    -->
    <signal name="BrightnessChanged">
      <arg name="level" type="u"/>
      <arg name="cause" type="s"/>
      <arg name="sender" type="s"/>
    </signal>

    <!--
      FaultRaised:

      The start of a fault's episode.
    -->
    <signal name="FaultRaised">
      <arg name="fault" type="s"/>
    </signal>

    <!--
      FaultCleared:

      The end of a fault's episode.
    -->
    <signal name="FaultCleared">
      <arg name="fault" type="s"/>
    </signal>
  </interface>
</node>
