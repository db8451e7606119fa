"""The bring-up commands of `backlightctl`: `registers`, `import-dt` and `eeprom`."""
