# From docs/spec.md at commit 08e54c0, the first release. Do not edit.
cat >cart.toml <<'END'
name = "cart"
horizon = 20
states = ["position", "speed"]
inputs = ["force"]

[dynamics]
A = [[1, 0.1], [0, 1]]
B = [[0.005], [0.1]]

[cost]
Q = [10, 1]
R = 0.1
terminal = "lqr"

[[constraints]]
on = "force"
set = "box"
lower = -1
upper = 1
END
echo '{"x0": [1, 0]}' | mpcgen solve cart.toml -
cat >drone.toml <<'END'
name = "drone"
horizon = 3

[dynamics]
A = { file = "A.csv" }
B = { param = "B", default = [[0], [0.1]], pattern = [[0], [1]], per_stage = true }
c = { stages = [[0, -0.1], [0, -0.2], [0, -0.3]] }

[cost]
Q = { param = "weights", default = [10, 1] }
R = 0.1
terminal = { param = "weights" }
END
cat >A.csv <<'END'
height;speed
1;0,1
0;1
END
echo '{"x0": [1, 0]}' | mpcgen solve drone.toml -
cat >>cart.toml <<'END'
[[constraints]]
on = "du"
set = "box"
lower = -0.2
upper = 0.2

[[constraints]]
on = ["position", "speed"]
set = "halfspace"
normal = [1, 0.5]
upper = { param = "wall", default = 4 }
at = [5, 20]
soft = { linear = 1000 }

[[constraints]]
on = "x"
set = "ellipsoid"
P = [1, 4]
radius = 3
at = "terminal"
END
echo '{"x0": [1, 0]}' | mpcgen solve cart.toml -
