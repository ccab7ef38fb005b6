* A synthetic program in fixed form, with spaces in its names.
NAME          SPACED
ROWS
 N  COST
 G  ROW 1
 L  ROW 2
COLUMNS
    X 1       COST                1.   ROW 1               1.
    X 2       ROW 1               2.   ROW 2               1.
RHS
              ROW 1               4.   ROW 2               1.
BOUNDS
 UP BND 1     X 1                 8.
ENDATA
