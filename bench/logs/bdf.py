"""The Battery Data Format's column labels."""

DATA_FILE = "data.bdf.csv"

TIME = "Test Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
UNIX_TIME = "Unix Time / s"
STEP_COUNT = "Step Count / 1"
CYCLE_COUNT = "Cycle Count / 1"
STEP_TYPE = "Step Type"
CELL_TEMPERATURE = "Surface Temperature T1 / degC"
AMBIENT_TEMPERATURE = "Ambient Temperature / degC"

# The Step Type of the first row after a break in the record.
GAP = "gap"
