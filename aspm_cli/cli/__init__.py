"""One thin module a command: parse, call, show. Heavy imports stay inside the commands."""
