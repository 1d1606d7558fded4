# From docs/python.md and docs/tutorial.md at commit 08e54c0, the first release. Do not edit.
mpcgen init servo.toml
mpcgen build servo.toml --lang c --python --out .
cat >page.py <<'END'
import numpy as np
import servo

solver = servo.Solver()
solver.set_x_ref(np.linspace([0, 0.5], [1, 0.5], servo.HORIZON))  # one row for each stage
solver.set_speed_limit(0.4)
solver.settings.max_iterations = 500
print(solver.solve([0, 0]), solver.u(0), solver.x().shape, solver.info())
END
python3 page.py
cat >>servo.toml <<'END'
[[constraints]]
on = "du"
set = "box"
lower = -0.25
upper = 0.25
END
mpcgen build servo.toml --lang c --python --out c
cat >c/cart.py <<'END'
import numpy as np
import servo

solver = servo.Solver()
solver.set_x_ref([5, 0])
solver.set_speed_limit(1)
A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
x = np.zeros(2)
for _ in range(100):
    assert solver.solve(x) == "solved"
    x = A @ x + B @ solver.u(0)
print(f"Python: at {x[0]:.2f}")
END
python3 c/cart.py
