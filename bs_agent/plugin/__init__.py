"""What hosting a plug-in takes on either radio: its code, parameters and answers."""
