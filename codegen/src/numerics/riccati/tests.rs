use super::*;
#[test]
fn scratch() {
    let Ok(text) = std::fs::read_to_string("/tmp/front-dare/in.json") else { return };
    let cases: Vec<Vec<Vec<Vec<f64>>>> = serde_json::from_str(&text).unwrap();
    let mut out = Vec::new();
    for c in cases {
        let m: Vec<_> = c.iter().map(|m| Dense::from_fn(m.len(), m[0].len(), |i, j| m[i][j])).collect();
        let t = std::time::Instant::now();
        let r = solve_riccati(&m[0], &m[1], &m[2], &m[3]).map(|p| p.as_slice().to_vec()).map_err(|e| format!("{e:?}"));
        out.push((r, t.elapsed().as_secs_f64()));
    }
    std::fs::write("/tmp/front-dare/out.json", serde_json::to_string(&out).unwrap()).unwrap();
}
