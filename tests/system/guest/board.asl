// Hardware that QEMU's PC lacks, described so that the kernel's own drivers bind to it.
DefinitionBlock ("", "SSDT", 2, "TEST", "BOARD", 1) {
  External (\_SB.PCI0.S10, DeviceObj)
  // A panel on the VGA device: the kernel backlight acpi_video0.
  Scope (\_SB.PCI0.S10) {
    Method (_DOS, 1) {}
    Method (_DOD) { Return (Package () { 0x80010400 }) }
    Device (LCD) {
      Name (_ADR, 0x0400)
      Name (LVL, 100)
      Method (_BCL) { Return (Package () { 100, 50, 0, 25, 50, 75, 100 }) }
      Method (_BCM, 1) { LVL = Arg0 }
      Method (_BQC) { Return (LVL) }
    }
  }
  Scope (\_SB) {
    // For gpio-amdpt. Its registers are RAM, which the kernel's command line sets aside.
    Device (GPO0) {
      Name (_HID, "AMDIF030")
      Name (_CRS, ResourceTemplate () { Memory32Fixed (ReadWrite, 0x20000000, 0x1000) })
    }
    // For pwm-lpss. Nothing is there, so its "update pending" bit always reads as clear.
    Device (PWM0) {
      Name (_HID, "80865AC8")
      Name (_CRS, ResourceTemplate () { Memory32Fixed (ReadWrite, 0xFED90000, 0x1000) })
    }
  }
}
