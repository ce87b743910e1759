"""pandas data frames, in and out. pandas is imported only when a frame is asked for or was given.

A frame that is given goes to the library as a CSV file, so that one reader sorts, resamples and checks both.
"""
