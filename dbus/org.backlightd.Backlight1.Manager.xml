<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    org.backlightd.Backlight1.Manager:

    At /org/backlightd/Backlight1, beside org.freedesktop.DBus.ObjectManager.
  -->
  <interface name="org.backlightd.Backlight1.Manager">

    <!--
      ListDevices:

      Each device's name and object path.
    -->
    <method name="ListDevices">
      <arg name="devices" type="a(so)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="QList&lt;QPair&lt;QString,QDBusObjectPath&gt;&gt;"/>
    </method>

    <!--
      Reload:

      Applies the configuration files, as SIGHUP does. A bad file gives InvalidArgs with the cause,
      and leaves the running configuration in force.
    -->
    <method name="Reload"/>

    <!--
      Version:

      The daemon's version.
    -->
    <property name="Version" type="s" access="read"/>
  </interface>
</node>
