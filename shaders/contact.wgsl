// The force and the torques of one contact. `src/dem/contact.rs` describes the parts.

// Sliding is damped at the rate of the normal motion: a sphere's surface has this share of its mass.
const SURFACE_MASS = 2.0 / 7.0;

struct Law {
    is_hertz: bool,
    normal: f32,
    tangential: f32,
    damping: f32,
    friction: f32,
    rolling_friction: f32,
}

struct History {
    shear: vec3<f32>,
    impulse: f32,
    roll: vec3<f32>,
    padding: f32,
}

struct Body {
    velocity: vec3<f32>,
    spin: vec3<f32>,
    radius: f32,
    inverse_mass: f32,
}

struct Meeting {
    normal: vec3<f32>,
    overlap: f32,
    reduced_radius: f32,
}

struct Response {
    force: vec3<f32>,
    first_torque: vec3<f32>,
    second_torque: vec3<f32>,
    history: History,
}

fn capped(force: vec3<f32>, limit: f32) -> vec3<f32> {
    let square = dot(force, force);
    if square > limit * limit {
        return force * (limit / sqrt(square));
    }
    return force;
}

// A spring and a dashpot across the normal, which slip at a limit.
struct Slider {
    normal: vec3<f32>,
    stiffness: f32,
    dashpot: f32,
}

fn resist(slider: Slider, stretch: ptr<function, vec3<f32>>, velocity: vec3<f32>, limit: f32) -> vec3<f32> {
    let stretched = *stretch + velocity * DT;
    *stretch = capped(stretched - slider.normal * dot(stretched, slider.normal), limit / slider.stiffness);
    return capped(-slider.stiffness * *stretch - slider.dashpot * velocity, limit);
}

// For bodies that overlap, or did a step ago.
fn contact(law: Law, meeting: Meeting, first: Body, second: Body, before: History) -> Response {
    let normal = meeting.normal;
    if meeting.overlap <= 0.0 {
        return Response(normal * (-before.impulse / DT), vec3(0.0), vec3(0.0), History());
    }
    let growth = select(1.0, sqrt(meeting.reduced_radius * meeting.overlap), law.is_hertz);
    let stiffness = law.normal * growth;
    let inverse_mass = first.inverse_mass + second.inverse_mass;
    var dashpot = law.damping * sqrt(stiffness / inverse_mass);
    // The dashpot sees the velocity of half a step ago, which would make it too strong by this factor.
    dashpot /= 1.0 + 0.25 * dashpot * inverse_mass * DT;
    let impulse = dashpot * meeting.overlap * select(1.0, 0.8, law.is_hertz);
    let elastic = stiffness * meeting.overlap;
    let pressing = elastic + (impulse - before.impulse) / DT;

    // Over a bounce the dashpot's impulse is zero, so the spring alone gives Coulomb's limit its true sum.
    let slider = Slider(normal, law.tangential * growth, SURFACE_MASS * dashpot);
    let turning = first.spin * first.radius + second.spin * second.radius;
    let relative = first.velocity - second.velocity;
    let sliding = relative - normal * dot(relative, normal) - cross(turning, normal);
    var shear = before.shear;
    let friction = resist(slider, &shear, sliding, law.friction * elastic);
    let twist = cross(friction, normal);
    var roll = before.roll;
    var torque = vec3(0.0);
    if law.rolling_friction > 0.0 {
        let rolling = cross(first.spin - second.spin, normal) * meeting.reduced_radius;
        torque = cross(normal, resist(slider, &roll, rolling, law.rolling_friction * elastic)) * meeting.reduced_radius;
    }
    let history = History(shear, impulse, roll, 0.0);
    return Response(normal * pressing + friction, twist * first.radius + torque, twist * second.radius - torque, history);
}
