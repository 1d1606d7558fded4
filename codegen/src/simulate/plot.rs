//! Draws a run as SVG.

use super::closed_loop::{DIVERGED, Run};
use super::panels::{self, Curve, Panel, Point, Role};
use super::plane::{Edge, Plane};
use crate::problem::Entry;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::io;
use std::ops::Range;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<io::Error>>;

/// plotters rounds to whole units, which makes lines jagged, so a unit is a quarter of a pixel.
const PIXEL: u32 = 4;
const WIDTH: u32 = 1020 * PIXEL;
const HEADER: u32 = 48 * PIXEL;
const PANEL: u32 = 180 * PIXEL;
const PLANE: u32 = 400 * PIXEL;
/// Of one curve. A longer one keeps the extremes of each stretch.
const MAX_POINTS: usize = 2000;
const ROLES: [(Role, &str, RGBColor); 8] = [
    (Role::Value, "run", RGBColor(0, 114, 178)),
    (Role::Estimate, "estimate", RGBColor(86, 180, 233)),
    (Role::Reference, "reference", RGBColor(0, 158, 115)),
    (Role::HardLimit, "hard limit", RGBColor(213, 94, 0)),
    (Role::SoftLimit, "soft limit", RGBColor(230, 159, 0)),
    (Role::NewtonSteps, "steps", RGBColor(40, 40, 40)),
    (Role::PipgIterations, "PIPG iterations", RGBColor(204, 121, 167)),
    (Role::Unsolved, "not solved", RGBColor(220, 0, 0)),
];

pub(crate) fn svg(run: &Run, plane: Option<&Plane>) -> io::Result<String> {
    let mut text = String::new();
    let height = draw(run, plane, &mut text).map_err(io::Error::other)?;
    let size = |unit| format!("width=\"{}\" height=\"{}\"", WIDTH / unit, height / unit);
    Ok(text.replacen(&size(1), &size(PIXEL), 1))
}

fn font(size: u32) -> FontDesc<'static> {
    ("sans-serif", size * PIXEL).into_font()
}

/// Returns the height.
fn draw(run: &Run, plane: Option<&Plane>, text: &mut String) -> Drawn<u32> {
    let mut panels = panels::over_time(run);
    let (clock, dt) = match run.problem.dt {
        Some(Entry::Const(dt)) if (dt * run.steps.len() as f64) < DIVERGED => ("time", dt),
        _ => ("step", 1.0),
    };
    panels
        .iter_mut()
        .flat_map(|panel| &mut panel.curves)
        .flat_map(|curve| &mut curve.points)
        .for_each(|point| point.0 *= dt);
    let columns = if panels.len() <= 4 { 2 } else { 3 };
    let (rows, plane_height) = (panels.len().div_ceil(columns), if plane.is_some() { PLANE } else { 0 });
    let height = HEADER + plane_height + PANEL * rows as u32;
    let root = SVGBackend::with_string(text, (WIDTH, height)).into_drawing_area();
    root.fill(&WHITE)?;
    let (header, body) = root.split_vertically(HEADER);
    let (top, grid) = body.split_vertically(plane_height);
    draw_header(&header, run, &panels)?;
    if let Some(plane) = plane {
        draw_plane(&top, run, plane)?;
    }
    let rows = grid.split_evenly((rows, 1)).into_iter().zip(panels.chunks(columns));
    for (area, panel) in rows.flat_map(|(area, row)| area.split_evenly((1, row.len())).into_iter().zip(row)) {
        let ranges = (0.0..dt * run.steps.len() as f64, value_range(&panel.curves));
        let mut chart = axes(&area, &panel.title, [clock, ""], ranges)?;
        for curve in &panel.curves {
            draw_curve(&mut chart, curve.role, &extremes(&curve.points), 1.0)?;
        }
    }
    root.present().map(|()| height)
}

/// The name, and a key to the kinds of line that occur.
fn draw_header(area: &Area, run: &Run, panels: &[Panel]) -> Drawn {
    let at = |x: usize, y: i32| (x as i32 * PIXEL as i32, y * PIXEL as i32);
    area.draw(&Text::new(run.problem.name.as_str(), at(14, 8), font(20).style(FontStyle::Bold)))?;
    let occurs = |role| {
        let mut curves = panels.iter().flat_map(|panel| &panel.curves);
        curves.any(|curve| curve.role == role && curve.points.iter().any(|point| point.1.is_finite()))
    };
    let mut x = 14;
    for (role, label, colour) in ROLES.into_iter().filter(|(role, ..)| occurs(*role)) {
        let label = if role == Role::NewtonSteps { run.steps_name } else { label };
        if role == Role::Unsolved {
            area.draw(&Circle::new(at(x + 14, 38), 3 * PIXEL, colour.filled()))?;
        } else {
            area.draw(&PathElement::new([at(x, 38), at(x + 20, 38)], colour.stroke_width(2 * PIXEL)))?;
        }
        area.draw(&Text::new(label, at(x + 26, 33), font(15)))?;
        x += 50 + 7 * label.len();
    }
    Ok(())
}

fn draw_plane(area: &Area, run: &Run, plane: &Plane) -> Drawn {
    let curves = plane.curves(run);
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let (mut across, mut up) = (padded(span(points().map(|p| p.0))), padded(span(points().map(|p| p.1))));
    // One scale for both axes keeps a circle round, unless the two differ so much that they cannot share a unit.
    let pixels = [f64::from(WIDTH - 88 * PIXEL), f64::from(PLANE - 60 * PIXEL)];
    let scales = [size(&across) / pixels[0], size(&up) / pixels[1]];
    if (0.05..20.0).contains(&(scales[0] / scales[1])) {
        let half = pixels.map(|pixels| pixels * scales[0].max(scales[1]) / 2.0);
        (across, up) =
            (middle(&across) - half[0]..middle(&across) + half[0], middle(&up) - half[1]..middle(&up) + half[1]);
    }
    let names = plane.0.map(|signal| run.name(signal));
    let mut chart = axes(area, "path", [&names[0], &names[1]], (across.clone(), up.clone()))?;
    let (edges, is_shown) = (plane.edges(run), shown(&chart));
    for (role, edge) in &edges {
        let points = edge.points((middle(&across), middle(&up)), size(&across).hypot(size(&up)) / 2.0);
        for part in points.split(|point| !is_shown(point)).filter(|part| part.len() > 1) {
            let ends = [part[0], part[part.len() - 1]];
            let part = if matches!(edge, Edge::Line { .. }) { &ends } else { part };
            draw_curve(&mut chart, *role, part, if edges.len() > 12 { 0.3 } else { 1.0 })?;
        }
    }
    for Curve { role, points } in &curves {
        let stride = points.len().div_ceil(5 * MAX_POINTS).max(1);
        draw_curve(&mut chart, *role, &points.iter().copied().step_by(stride).collect::<Vec<_>>(), 1.0)?;
        // The start of the path, and the end of the reference, which may be its only point.
        let mark = if *role == Role::Value { points.first() } else { points.last() };
        chart.draw_series(
            mark.copied().filter(&is_shown).map(|point| Circle::new(point, 4 * PIXEL, colour(*role).filled())),
        )?;
    }
    Ok(())
}

fn axes<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    names: [&str; 2],
    ranges: (Range<f64>, Range<f64>),
) -> Drawn<Chart<'a, 'b>> {
    let (x_label, y_label) = (tick_label(&ranges.0), tick_label(&ranges.1));
    let mut chart = ChartBuilder::on(area)
        .caption(title, font(17))
        .margin(6 * PIXEL)
        .margin_right(26 * PIXEL)
        .x_label_area_size(34 * PIXEL)
        .y_label_area_size(56 * PIXEL)
        .build_cartesian_2d(ranges.0, ranges.1)?;
    chart
        .configure_mesh()
        .x_labels(7)
        .y_labels(6)
        .x_desc(names[0])
        .y_desc(names[1])
        .x_label_formatter(&x_label)
        .y_label_formatter(&y_label)
        .label_style(font(14))
        .set_all_tick_mark_size(4 * PIXEL)
        .max_light_lines(0)
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(PIXEL))
        .axis_style(RGBColor(130, 130, 130).stroke_width(PIXEL))
        .draw()?;
    Ok(chart)
}

fn colour(role: Role) -> RGBColor {
    ROLES.iter().find(|entry| entry.0 == role).map_or(BLACK, |entry| entry.2)
}

/// Whether a point is in view. plotters overflows on one that is far outside.
fn shown(chart: &Chart) -> impl Fn(&Point) -> bool + use<> {
    let (across, up) = (chart.x_range(), chart.y_range());
    move |(x, y)| (across.start..=across.end).contains(x) && (up.start..=up.end).contains(y)
}

fn draw_curve(chart: &mut Chart, role: Role, points: &[Point], opacity: f64) -> Drawn {
    let (colour, is_shown) = (colour(role).mix(opacity), shown(chart));
    for part in points.split(|point| !is_shown(point)).filter(|part| !part.is_empty()) {
        match role {
            Role::Unsolved => {
                chart.draw_series(part.iter().map(|&point| Circle::new(point, 3 * PIXEL, colour.filled())))
            }
            Role::Value => chart.draw_series([PathElement::new(part, colour.stroke_width(2 * PIXEL))]),
            _ => chart.draw_series([PathElement::new(part, colour.stroke_width(5 * PIXEL / 4))]),
        }?;
    }
    Ok(())
}

fn extremes(points: &[Point]) -> Vec<Point> {
    if points.len() <= MAX_POINTS {
        return points.to_vec();
    }
    let ends = |stretch: &[Point]| {
        let pick =
            |sign: f64| stretch.iter().fold(stretch[0], |best, &p| if sign * p.1 > sign * best.1 { p } else { best });
        let (low, high) = (pick(-1.0), pick(1.0));
        if low.0 <= high.0 { [low, high] } else { [high, low] }
    };
    points.chunks(points.len().div_ceil(MAX_POINTS / 2)).flat_map(ends).chain(points.last().copied()).collect()
}

/// A limit far from the run is left out of view, where it would flatten the run to a line.
fn value_range(curves: &[Curve]) -> Range<f64> {
    let values = |limits: bool| {
        let chosen =
            curves.iter().filter(move |curve| matches!(curve.role, Role::HardLimit | Role::SoftLimit) == limits);
        chosen.flat_map(|curve| curve.points.iter().map(|point| point.1))
    };
    let run = span(values(false));
    let reach = 10.0 * size(&run).max(middle(&run).abs());
    let is_near = |limit: &f64| reach < 1e-6 || (limit - middle(&run)).abs() <= reach;
    padded(span(values(false).chain(values(true).filter(is_near))))
}

fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let ranges = values.filter(|value| value.abs() < DIVERGED).map(|value| value..value);
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0.0..0.0)
}

/// Never so narrow that rounding errors fill it.
fn padded(range: Range<f64>) -> Range<f64> {
    let is_flat = size(&range) <= (1e-4 * middle(&range).abs()).max(1e-15);
    let flat = if middle(&range).abs() > 1e-15 { 0.1 * middle(&range).abs() } else { 1.0 };
    let pad = if is_flat { flat } else { 0.08 * size(&range) };
    range.start - pad..range.end + pad
}

fn size(range: &Range<f64>) -> f64 {
    range.end - range.start
}

fn middle(range: &Range<f64>) -> f64 {
    (range.start + range.end) / 2.0
}

/// With as many digits as tell the ticks of this range apart.
fn tick_label(range: &Range<f64>) -> impl Fn(&f64) -> String + use<> {
    let unit = 10f64.powi(size(range).log10().floor() as i32 - 1);
    let is_plain = (1e-3..1e6).contains(&range.start.abs().max(range.end.abs()));
    move |value| {
        let rounded: f64 = format!("{:.9e}", (value / unit).round() * unit).parse().unwrap_or(*value);
        if is_plain || rounded == 0.0 { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
    }
}
