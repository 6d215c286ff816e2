"""Limits on the size of input. Anything past a limit is refused before it can use much time or memory."""

MAX_FILE_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 4_000_000
MAX_COLUMNS = 4_000
MAX_CUSTOMERS = 20_000
MAX_MATRIX_CUSTOMERS = 3_000
MAX_VEHICLES = 20_000  # on `k_min`, the least number that can carry the amounts
MAX_VISITS = 200_000  # in a solution file
MAX_AMOUNT = 10**12  # in the smallest unit, so that any sum is exact in 64 bits
MAX_DECIMALS = 6
MAX_NUMBER = 1e15  # any coordinate, time, variance or price
