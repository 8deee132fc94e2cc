"""An aim says what is selected, and what that loses. Each has a folder, and `aim.py` says what it must offer."""
