"""Running a scenario, and the folder and summary that it leaves."""
