"""What each kind of workbook says of its cells that loading them would hide."""
