"""Stage 2: from cells to each row's date, time and clock.

`columns` finds the columns of time, and `reading` turns them into `stamps.Stamps`, with the help of
`dates`, `numbered` and `clocks`. `weather_files` does it all for EPW, TMY3 and NSRDB.
"""
