"""The statuses that the command exits with."""

VERDICTS = {"agrees": 0, "disagrees": 1, "inconclusive": 3}
BAD_INPUT = 2
#: Python's and Click's own status for any failure is 1, which here means "disagrees".
FAILED = 4
#: What a shell gives to a process ended by SIGINT, SIGPIPE and SIGTERM.
INTERRUPTED, CLOSED_PIPE, TERMINATED = 130, 141, 143
