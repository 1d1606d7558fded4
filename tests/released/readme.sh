# From README.md at commit 08e54c0, the first release. Do not edit.
cat >servo.toml <<'END'
name = "servo"
horizon = 20
dynamics = { A = [[1, 0.1], [0, 1]], B = [[0.005], [0.1]] }
cost = { Q = [10, 1], R = 0.1, terminal = "lqr" }
constraints = [{ on = "u", set = "box", lower = -1, upper = 1 }]
END
mpcgen simulate servo.toml --x0 1,0 --steps 50 --plot run.svg
mpcgen build servo.toml --lang c
