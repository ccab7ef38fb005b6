* Synthetic: what to build, and how to run it in a calm year.
NAME calm
ROWS
 N cost
 G day
 G night
 L gas_limit_day
 L gas_limit_night
COLUMNS
 build_wind  cost 30
 build_wind  day 0.2 night 0.2
 build_solar cost 12
 build_solar day 0.5
 build_gas   cost 25
 build_gas   gas_limit_day -1 gas_limit_night -1
 gas_day     cost 55
 gas_day     day 1 gas_limit_day 1
 gas_night   cost 55
 gas_night   night 1 gas_limit_night 1
 short_day   cost 150 day 1
 short_night cost 150 night 1
RHS
 RHS day 110 night 60
ENDATA
