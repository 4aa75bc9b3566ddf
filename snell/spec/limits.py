"""Sizes past which a request is refused. manual/limits.py lists them for users."""

STEPS = 10_000
SPAN = 5_000  # window plus lag
PAST_FIXINGS = 10_000
HISTORY = 40_000  # days in a price history, of which a trade reads only its own fixing days
CURVE_POINTS = 10_000
FORWARD_QUOTES = 1_000  # of one curve
YEARS = 100.0
RESET_LEVELS = 100  # of a reset warrant
EXERCISES = 1_000
PERIODS = 600  # of a swing, with each repeat counted
PERIOD_DEPTH = 4  # as a month in a quarter in a season in a year
INDICES = 3
RATCHETS = 100  # rows of one of a store's rates
DAYS_OF_GAS = 100_000  # a store's inventory over its largest rate
DATED_TERMS = 2_000  # a store's inventory limits, or its outages
TRAINING_PATHS = 20_000_000
PRICING_PATHS = 1_000_000_000
SECONDS = 3_600.0
BASIS_FUNCTIONS = 2_500  # in one regression
CELLS = 4_096  # of a `local_linear` basis
LAGUERRE_ORDER = 32
MEMORY = 4 * 2**30
DIVIDENDS = 500
SURFACE_TIMES = 100
SURFACE_STRIKES = 500
SURFACE_QUOTES = 20_000
MOVED_QUOTES = 200  # that a result lists
STEPS_BETWEEN = 4_000  # steps that Snell may add between the schedule's dates
SCENARIOS = 200
BUCKETS = 1_000  # of one curve
LABEL = 1_000  # characters
NESTING = 16  # depth of a request's JSON

# These keep every exponential within double precision.
TOTAL_DEVIATION = 20.0  # volatility × √years
TOTAL_RATE = 20.0  # rate × years
TOTAL_DECAY = 1_000.0  # decay × years of averaging

# As shares of a store's capacity, or of twice what it could ever hold if that is less.
INVENTORY_ROUNDING = 1e-6  # a limit that is missed by less than this is met, as nominations are rounded
ARITHMETIC = 1e-9  # and by less than this, without a warning
SHORT_OF_STEP = 1e-8  # a holder who stops just short of a step in the rates stops this far below it
