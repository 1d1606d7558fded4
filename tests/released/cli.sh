# From docs/cli.md and `mpcgen init` at commit 08e54c0, the first release. Do not edit.
mpcgen init servo.toml
mpcgen check servo.toml
mpcgen build servo.toml
mpcgen build servo.toml --lang c --out firmware/mpc --precision f32 --set solver.method=pipg
echo '{"x0": [1, 0], "params": {"speed_limit": 0.5}}' | mpcgen solve servo.toml -
mpcgen schema > mpcgen.schema.json
cat >starter.toml <<'END'
# A cart that is pushed to a target position. Replace the model, the weights and the limits with your own.
#
#   mpcgen check FILE            shows what was understood
#   mpcgen simulate FILE --x-ref 5,0 --plot run.svg
#   mpcgen build FILE            writes a Rust crate
#   mpcgen build FILE --lang c   writes a C header and source
#
# For completion in an editor, run `mpcgen schema > mpcgen.schema.json`, and start this file with the line
# `#:schema ./mpcgen.schema.json`.

# The prefix of every generated symbol.
name = "servo"
# The number of steps to look ahead.
horizon = 20
states = ["position", "velocity"]
inputs = ["force"]

[dynamics]
# dx/dt = A x + B u, sampled every dt. Without these two lines, the model is x[t+1] = A x[t] + B u[t].
continuous = true
dt = 0.1
# A matrix is a list of rows, or { file = "A.csv" } for a CSV or .npy file beside this one.
A = [[0, 1], [0, 0]]
B = [[0], [1]]

[cost]
# A weight is one number, a diagonal or a matrix. Q weighs x - x_ref, and R weighs u - u_ref.
Q = [10, 1]
R = 0.1
# The cost of all the time after the horizon.
terminal = "lqr"
# The weight on changes of the input.
# R_rate = 0.01

[[constraints]]
# `on` takes names, or x, u, du, y, x[0] and x[0..2].
on = "force"
# The other sets are halfspace, polytope, point, ball, ellipsoid, cone, sublevel and epigraph.
set = "box"
lower = -1
upper = 1

[[constraints]]
on = "velocity"
set = "box"
lower = -2
# A param is set at run time: this one by set_speed_limit.
upper = { param = "speed_limit", default = 2 }
# A disturbance can make a hard limit on a state impossible to keep. A soft one has a price instead.
soft = { linear = 1000 }

[solver]
# method = "pipg"
# max_iterations = 5000

[codegen]
# precision = "f32"
# optimize = "size"
END
mpcgen simulate starter.toml --x-ref 5,0 --plot run.svg
