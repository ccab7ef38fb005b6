* Synthetic. A linear program: the most profitable week's output of a workshop.
NAME workshop
OBJSENSE
    MAX
ROWS
 N  profit
 L  timber
 L  labour
 L  varnish
 G  seating
COLUMNS
    chairs   profit   45   timber    5
    chairs   labour   10   varnish   1
    chairs   seating   1
    tables   profit   80   timber   20
    tables   labour   15   varnish   2
    tables   seating  -1
    shelves  profit   30   timber    8
    shelves  labour    4   varnish   1
RHS
    limit    timber  400   labour  450
    limit    varnish  80
BOUNDS
 UP bound    shelves  20
ENDATA
