"""From a model and its windows to a `System`. `prepare` has the steps, and each other file does one."""
