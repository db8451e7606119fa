<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    org.backlightd.Backlight1.Device:

    One backlight, at /org/backlightd/Backlight1/NAME (escaped as by sd_bus_path_encode).

    A level is the device's own unit, and 0 is dark. A percent is perceived lightness (CIE L*), from
    MinBrightness at 0 to MaxBrightness at 100. A fade lasts at most an hour.

    A call that fails with org.freedesktop.DBus.Error.InvalidArgs or .AccessDenied has changed
    nothing. Nor has one that fails with org.backlightd.Backlight1.Error.Stopped, as it may during a
    reload: call again. After org.backlightd.Backlight1.Error.Offline, .LockedOut or .Busy, the
    request is remembered, and applied when the chip is back.

    Changes of properties are signalled at most 30 times a second, and the last change always is.
    Writing a property needs the same rights as the method that sets it.
  -->
  <interface name="org.backlightd.Backlight1.Device">

    <!--
      SetBrightness:

      Fades to the level in the configured ramp_ms, and replies without waiting for the fade.
    -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
    </method>

    <!--
      SetPercent:

      As SetBrightness, with a percent from 0 to 100. 0 percent is MinBrightness, not level 0: to go
      dark, use SetPower.
    -->
    <method name="SetPercent">
      <arg name="percent" type="d" direction="in"/>
    </method>

    <!--
      FadeToPercent:

      As SetPercent, but the fade takes duration_ms. -1 stands for the configured ramp_ms.
    -->
    <method name="FadeToPercent">
      <arg name="percent" type="d" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
    </method>

    <!--
      FadeTo:

      Fades from the present light to the level. With 0 ms, the reply comes once the chip has been
      given this request or a later one.
    -->
    <method name="FadeTo">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>

    <!--
      Step:

      Moves the requested level by -100 to 100 percent, and returns the new level. It moves by at
      least one level, but stops at MinBrightness and MaxBrightness.
    -->
    <method name="Step">
      <arg name="percent" type="d" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!--
      Move:

      As Step, with a unit, "percent" or "levels", and a duration, in which -1 stands for the
      configured ramp_ms. Steps start from the requested level, so none is lost when calls overlap.
    -->
    <method name="Move">
      <arg name="amount" type="d" direction="in"/>
      <arg name="unit" type="s" direction="in"/>
      <arg name="duration_ms" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>

    <!--
      SetPower:

      Puts the device in standby, or switches it back on. The requested level is kept.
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

      As FadePower: switches a lit panel off, and a dark one on, whatever has darkened it. That ends
      idleness, but lifts no other ceiling and does not end a level of 0. Returns the new Powered.
    -->
    <method name="TogglePower">
      <arg name="duration_ms" type="u" direction="in"/>
      <arg name="on" type="b" direction="out"/>
    </method>

    <!--
      Hold:

      Sets a ceiling from 0 to 100 percent, until it is released or its caller leaves the bus. Of
      several, the lowest wins, and LimitedBy shows its reason. A caller may have 32 on a device,
      counting KeepAwake, and a device 512. Beyond that, the call fails with
      org.freedesktop.DBus.Error.LimitsExceeded.

      A hold outlasts a restart of the daemon, so its caller need not take it again. If the caller
      does, with the same reason or percent, the new hold replaces the old one and keeps its cookie.
    -->
    <method name="Hold">
      <arg name="percent" type="d" direction="in"/>
      <arg name="reason" type="s" direction="in"/>
      <arg name="cookie" type="u" direction="out"/>
    </method>

    <!--
      KeepAwake:

      Wakes an idle panel and keeps it from idling, until it is released or its caller leaves the
      bus. It outlasts a restart as a hold does.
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

      Counts as a touch: it ends idleness, and starts the idle times anew.
    -->
    <method name="ReportActivity"/>

    <!--
      SetAutomatic:

      With true, the light follows its sensor. With false, it keeps the present level. The choice
      outlasts a reboot. This method, ForgetCorrections and GetCurve fail with
      org.backlightd.Backlight1.Error.NotSupported if no sensor is configured.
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

      Returns the figures that outlast restarts and reboots, which health.md in the manual explains:
      LitSeconds, FullLightSeconds, HeatLimitedSeconds and PeakTemperature (d; NaN if never
      measured), ChipResets and TimesOffline (u), StorageProblem (s) and FaultLog (aa{sv}). Each
      entry of FaultLog has Fault (s), Present (b), Count (u), FirstUs and LastUs (x; microseconds
      since 1970), and FirstBelieved and LastBelieved (b; whether the clock could be trusted then).
      More keys may be added. Fails with Stopped until the saved health has been read.
    -->
    <method name="GetHealth">
      <arg name="health" type="a{sv}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QVariantMap"/>
    </method>

    <!--
      ResetHealth:

      Forgets the health and the fault log, as after a repair. A fault that the chip shows now
      stays. Replies once that is on the disk, or fails with
      org.backlightd.Backlight1.Error.NotSaved if the reset will not outlast a reboot.
    -->
    <method name="ResetHealth"/>

    <!--
      GetRegisters:

      Reads the documented registers from the chip. Faults that the read clears are logged. While a
      fault that stops the light is present, the fault register shows its last polled value. Fails
      with org.backlightd.Backlight1.Error.NotSupported on a device with no registers.
    -->
    <method name="GetRegisters">
      <arg name="registers" type="a{yy}" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QMap&lt;uchar,uchar&gt;"/>
    </method>

    <!--
      GetSettings:

      As GetRegisters, but decoded into the keys of [device.NAME.settings]. The values have type b,
      i, d or s. A key is missing where the registers do not tell, as when a resistor sets the
      value.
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

      The bits that the boot loader set up, and that the daemon keeps because the configuration does
      not name them. Each entry is a register, a mask, and the value of those bits.
    -->
    <method name="GetFirmwareBits">
      <arg name="bits" type="a(yyy)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;std::tuple&lt;uchar,uchar,uchar&gt;&gt;"/>
    </method>

    <!--
      Wake:

      Switches on, also from a level of 0, and lifts idleness and the schedule for that long. With 0
      ms, it counts as a touch, and lifts the schedule for its wake_s, or else for 30 s. Heat, holds
      and a profile's ceiling still apply.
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

      The requested level. Clients change it, and so do the light sensor, a change of profile, a
      wake from level 0 and a reload that changes the range. Ceilings, heat, standby and faults
      leave it alone. Writing it is SetBrightness.
    -->
    <property name="Brightness" type="u" access="readwrite"/>

    <!--
      Percent:

      The requested level, in percent. Writing it is SetPercent.
    -->
    <property name="Percent" type="d" access="readwrite"/>

    <!--
      ActualBrightness:

      The level that the panel shows. It is 0 while the panel is dark, even if the chip went dark by
      itself.

      While the device is offline, it is the last level known. If the chip does not acknowledge at
      all, it has most likely lost power, so the value is 0. The last level stays even then while
      the light should be off or under a ThermalLimit, since 0 would look like proof that this has
      worked.
    -->
    <property name="ActualBrightness" type="u" access="read"/>

    <!--
      ActualPercent:

      ActualBrightness as a percent.
    -->
    <property name="ActualPercent" type="d" access="read"/>

    <!--
      LimitedBy:

      What keeps the light under Brightness, in words that may change; else empty.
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

      The reason for State, in words that may change. While online, it is empty, or says what is
      wrong with the chip or with a feature such as the light sensor.
    -->
    <property name="StateReason" type="s" access="read"/>

    <!--
      Problems:

      All that is wrong now, each as a stable code, words and a remedy. dbus.md in the manual lists
      the codes.
    -->
    <property name="Problems" type="a(sss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QList&lt;std::tuple&lt;QString,QString,QString&gt;&gt;"/>
    </property>

    <!--
      Temperature:

      Degrees Celsius from the sensor in [device.NAME.thermal], else from the chip's own sensor (an
      estimate), else NaN.
    -->
    <property name="Temperature" type="d" access="read"/>

    <!--
      ChipTemperatureRaw:

      The 11-bit count of the LP8551's temperature sensor, or -1 if there is none.
    -->
    <property name="ChipTemperatureRaw" type="i" access="read"/>

    <!--
      ThermalLimit:

      The highest level that the heat, or a weak supply, allows now. The light takes a second to
      follow it.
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

      True while Brightness follows the light sensor. Those changes have the cause "ambient".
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

      The names that SetProfile takes.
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

      A level has been requested. Of requests in quick succession, only the latest is signalled. The
      sender is the caller's unique name for the cause "dbus", and otherwise empty.

      The other causes are "sysfs" (a write to the file), "ambient" (the light sensor), "profile" (a
      change of profile), and "idle" and "wake" (a touch or Wake has ended a level of 0). More may
      be added.
    -->
    <signal name="BrightnessChanged">
      <arg name="level" type="u"/>
      <arg name="cause" type="s"/>
      <arg name="sender" type="s"/>
    </signal>

    <!--
      FaultRaised:

      A fault has been added to Faults.
    -->
    <signal name="FaultRaised">
      <arg name="fault" type="s"/>
    </signal>

    <!--
      FaultCleared:

      A fault has left Faults.
    -->
    <signal name="FaultCleared">
      <arg name="fault" type="s"/>
    </signal>
  </interface>
</node>
