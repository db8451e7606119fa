<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    org.backlightd.Backlight1.Simulator:

    Only on simulated devices. It acts on the chip's surroundings, so the daemon finds out as it
    would on a board.
  -->
  <interface name="org.backlightd.Backlight1.Simulator">

    <!--
      SetTemperature:

      Heats the chip, and the board's sensor named "simulator".
    -->
    <method name="SetTemperature">
      <arg name="celsius" type="d" direction="in"/>
    </method>

    <!--
      SetFault:

      Starts or ends the cause of a fault. InvalidArgs lists the faults that this chip has.
    -->
    <method name="SetFault">
      <arg name="fault" type="s" direction="in"/>
      <arg name="present" type="b" direction="in"/>
    </method>

    <!--
      SetLux:

      The light around the panel, for sensor = "simulator". Below 0, the sensor is lost.
    -->
    <method name="SetLux">
      <arg name="lux" type="d" direction="in"/>
    </method>

    <!--
      SetSignal:

      Sets a signal, which is "presence" or a profile's name, to "on", "off" or "lost".
    -->
    <method name="SetSignal">
      <arg name="signal" type="s" direction="in"/>
      <arg name="state" type="s" direction="in"/>
    </method>

    <!--
      SetClock:

      Sets the schedule's clock to this many seconds since 1970, from where it runs on. 0 returns to
      the system's clock.
    -->
    <method name="SetClock">
      <arg name="unix_s" type="u" direction="in"/>
    </method>

    <!--
      SetSupply:

      Without its supply the chip is dark, answers nothing and forgets everything.
    -->
    <method name="SetSupply">
      <arg name="on" type="b" direction="in"/>
    </method>

    <!--
      Reset:

      Resets the chip as at power-on, without telling the daemon.
    -->
    <method name="Reset"/>

    <!--
      SetBusError:

      Every I2C transfer fails with this errno; 0 ends that.
    -->
    <method name="SetBusError">
      <arg name="errno" type="u" direction="in"/>
    </method>

    <!--
      SetHang:

      With true, I2C transfers block until it is called with false.
    -->
    <method name="SetHang">
      <arg name="hang" type="b" direction="in"/>
    </method>

    <!--
      GetLight:

      What the LEDs really give, as a linear fraction from 0 to 1, and the full-scale current of a
      string.
    -->
    <method name="GetLight">
      <arg name="fraction" type="d" direction="out"/>
      <arg name="current_ma" type="d" direction="out"/>
    </method>
  </interface>
</node>
