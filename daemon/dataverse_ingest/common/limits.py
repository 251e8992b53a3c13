"""Bounds on input, set well above real use. docs/bags.md states them."""

MIB = 1 << 20

SMALL_FILE_BYTES = 1 * MIB  # deposit.properties, bagit.txt, bag-info.txt, settings
INSTRUCTION_BYTES = 64 * MIB  # one YAML or XML file
MANIFEST_BYTES = 256 * MIB
MANIFEST_LINES = 1_000_000
YAML_DEPTH = 50
YAML_VALUES = 4_000_000
YAML_SEPARATORS = 6_000_000  # commas, colons and the like, which are counted before the values
YAML_ALIAS_CHARACTERS = 32_000_000  # what aliases may add to one file
PATTERNS = 10_000  # in one list of files
PATTERN_CHARACTERS = 1024
PATTERN_TRIES = 50_000_000  # patterns times files
PATTERN_MATCHES = 2_000_000  # files, counted for each pattern or folder that names them
FILES_IN_DEPOSIT = 500_000
FOLDER_DEPTH = 64
