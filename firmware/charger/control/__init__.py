"""From what the guard allows to the words that the tick regulates by.

tick.py has the control law. The on-chip ADC gives its loops their speed, and the slower ADS1115
corrects their set points. The gains follow from the board's file, so a new board needs no tuning.
"""
