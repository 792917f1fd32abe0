"""Reading a study of blood levels. `steps.py` lists the steps in order."""
