"""From the user's table, scenario and options to what is fitted."""
