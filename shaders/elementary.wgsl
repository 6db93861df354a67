// Elementary functions, accurate to rounding in f32 and f64.
//
// WGSL has none of them in f64, and in f32 promises sin and cos only to 2⁻¹¹, and only within ±π.
// Each one here reduces its argument to a small interval and sums a series there.

const LN_2 = 0.6931471805599453;
const LN_10 = 2.302585092994046;
const HUGE = Real(1e30);

fn truth(condition: bool) -> Real {
    return select(Real(0.0), Real(1.0), condition);
}

fn not_a_number() -> Real {
    var bits = 0x7fc00000u;
    return Real(bitcast<f32>(bits));
}

// x − k c, for a whole k and a constant c that is split into parts with few bits, so that the
// products are exact. The `min`s change nothing, but keep a compiler from merging the parts again.
fn subtract_multiple(x: Real, k: Real, parts: vec3<Real>) -> Real {
    return min(min(x - k * parts.x, HUGE) - k * parts.y, HUGE) - k * parts.z;
}

// sin(x + quarter_turns π/2).
fn shifted_sine(x: Real, quarter_turns: Real) -> Real {
    let k = floor(x * 0.6366197723675814 + 0.5);
    let r = subtract_multiple(x, k, vec3<Real>(1.5703125, 4.837512969970703125e-4, 7.549789954891882e-8));
    let quadrant = (k + quarter_turns) - 4.0 * floor(0.25 * (k + quarter_turns));
    var series = vec2<Real>(1.0);
    for (var i = 0u; i < TRIGONOMETRIC_TERMS; i += 1u) { // unrolled
        const n = Real(2u * (TRIGONOMETRIC_TERMS - i));
        series = 1.0 - r * r * series * vec2(1.0 / (n * (n + 1.0)), 1.0 / (n * (n - 1.0)));
    }
    let value = select(r * series.x, series.y, quadrant == 1.0 || quadrant == 3.0);
    return select(value, -value, quadrant >= 2.0);
}

fn sine(x: Real) -> Real {
    return shifted_sine(x, 0.0);
}

fn cosine(x: Real) -> Real {
    return shifted_sine(x, 1.0);
}

fn tangent(x: Real) -> Real {
    return sine(x) / cosine(x);
}

// 2^k for a whole k. Only f32 has bits to write an exponent into, so f64's range takes squaring.
fn power_of_two(k: Real) -> Real {
    let whole = i32(f32(clamp(k, -2000.0, 2000.0)));
    var large = Real(bitcast<f32>(u32(127 + whole / 16) << 23u));
    large *= large;
    large *= large;
    large *= large;
    return large * large * Real(bitcast<f32>(u32(127 + whole - whole / 16 * 16) << 23u));
}

// 2^shift e^x, with e^x = 2^k e^r and |r| ≤ ln(2)/2.
fn shifted_exponential(unbounded: Real, shift: Real) -> Real {
    let x = clamp(unbounded, -2000.0, 2000.0);
    let k = floor(x * (1.0 / LN_2) + 0.5);
    let r = subtract_multiple(x, k, vec3<Real>(0.693359375, -2.1219444005469058e-4, 0.0));
    var series = Real(1.0);
    for (var i = 0u; i < EXPONENTIAL_TERMS; i += 1u) { // unrolled
        series = 1.0 + r * series * (1.0 / Real(EXPONENTIAL_TERMS - i));
    }
    return series * power_of_two(k + shift);
}

fn exponential(x: Real) -> Real {
    return shifted_exponential(x, 0.0);
}

fn hyperbolic_tangent(x: Real) -> Real {
    let growth = exponential(2.0 * clamp(x, -20.0, 20.0));
    return (growth - 1.0) / (growth + 1.0);
}

// (k, ln m), where x = 2^k m and m is within √2 of 1. ln m = 2 artanh((m − 1)/(m + 1)).
fn split_logarithm(x: Real) -> vec2<Real> {
    var m = x;
    var k = Real();
    // f32's bits tell the exponent, or at least which way it lies.
    for (var i = 0u; i < EXPONENT_PASSES; i += 1u) { // unrolled
        let exponent = clamp(i32(bitcast<u32>(f32(m * 1.4142135623730951)) >> 23u) - 127, -126, 126);
        m *= Real(bitcast<f32>(u32(127 - exponent) << 23u));
        k += Real(exponent);
    }
    let s = (m - 1.0) / (m + 1.0);
    var series = Real();
    for (var i = 0u; i < LOGARITHM_TERMS; i += 1u) { // unrolled
        series = series * s * s + 2.0 / Real(2u * (LOGARITHM_TERMS - i) - 1u);
    }
    return vec2(k, series * s);
}

fn logarithm(x: Real) -> Real {
    let parts = split_logarithm(x);
    return select(select(not_a_number(), -HUGE, x == 0.0), parts.x * LN_2 + parts.y, x > 0.0);
}

// |a|^b = 2^(k b) m^b. The whole part of k b goes straight into the exponent, and so costs no digits.
fn power(a: Real, b: Real) -> Real {
    let parts = split_logarithm(abs(a));
    let coarse = floor(b * 256.0) / 256.0;
    let whole = floor(parts.x * coarse);
    let fraction = min(parts.x * coarse - whole, HUGE) + parts.x * min(b - coarse, HUGE);
    let size = shifted_exponential(fraction * LN_2 + b * parts.y, whole);
    if a == 0.0 {
        return select(truth(b == 0.0), HUGE, b < 0.0);
    }
    let signed = select(size, -size, floor(0.5 * b) != 0.5 * b);
    return select(size, select(not_a_number(), signed, floor(b) == b), a < 0.0);
}
