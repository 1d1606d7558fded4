# From docs/simulate.md at commit 08e54c0, the first release. Do not edit.
mpcgen init servo.toml
mpcgen simulate servo.toml --x0 0,0 --x-ref 5,0 --steps 100 --plot run.svg --csv run.csv
cat >scenario.toml <<'END'
steps = 200
x0 = [0, 0]
preview = true
x_ref = [
  { step = 10, value = [5, 0] },
  { step = 100, value = [5, 0] },
  { step = 180, value = [0, 0], ramp = true },
]

[params]
speed_limit = [{ step = 0, value = 2 }, { step = 20, value = 1 }]

[noise]
seed = 7
process = [0, 0.005]
measurement = 0.002
END
mpcgen simulate servo.toml --scenario scenario.toml
