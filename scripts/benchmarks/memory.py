"""Peak memory, for the benchmarks that run their work in a fresh process."""

# getrusage would report the parent's peak where that is higher, since a child inherits it.
PEAK_MEGABYTES = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1000"
"""An expression for the child to evaluate."""
