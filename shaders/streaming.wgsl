// Streaming: each cell pulls what its neighbours, or it itself at a wall, sent at the step before.

struct Site {
    cell: u32,
    position: vec3<i32>,
    // To the neighbours along each axis. Zero across a face that is not periodic.
    behind: vec3<i32>,
    ahead: vec3<i32>,
}

fn site_of(cell: u32) -> Site {
    let position = position_of(cell);
    let strides = vec3(1, CELLS.x, CELLS.x * CELLS.y);
    var wrap = (CELLS - 1) * strides;
    if slab.halo > 0u {
        wrap[LAYER_AXIS] = -strides[LAYER_AXIS];
    }
    wrap = select(vec3(0), wrap, LOW_FACE == vec3(PERIODIC));
    let behind = select(-strides, wrap, position == vec3(0));
    return Site(cell, position, behind, select(strides, -wrap, position == CELLS - 1));
}

// Per axis, the kind of face that a population with velocity c crosses on its way in.
// Inside the box it is PERIODIC, which hinders nothing.
fn faces_crossed(site: Site, c: vec3<i32>) -> vec3<u32> {
    let low = select(vec3(PERIODIC), LOW_FACE, (c > vec3(0)) & (site.position == vec3(0)));
    return select(low, HIGH_FACE, (c < vec3(0)) & (site.position == CELLS - 1));
}

// Where a population goes on along the face, as light does from a mirror.
fn reflects(crossed: vec3<u32>) -> vec3<bool> {
    return (crossed == vec3(SLIP)) | (crossed == vec3(MIRROR));
}

fn is_turned_back(crossed: vec3<u32>) -> bool {
    return HAS_FACES && any((crossed != vec3(PERIODIC)) & !reflects(crossed));
}

fn source_cell(site: Site, c: vec3<i32>) -> u32 {
    let offset = select(select(vec3(0), site.ahead, c < vec3(0)), site.behind, c > vec3(0));
    return u32(i32(site.cell) + offset.x + offset.y + offset.z);
}

fn opposite(i: u32) -> u32 {
    return select(((i - 1u) ^ 1u) + 1u, 0u, i == 0u);
}

// What has streamed into a cell.
struct Arrival {
    h: Populations,
    // The cell's `compared` value less that of each source, and zero where a link is turned back.
    jumps: Populations,
    solid_force: Vector,
}

fn stream(site: Site, arrival: ptr<function, Arrival>) {
    let own = compared(site.cell);
    (*arrival).h[0] = current[site.cell];
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let c = VELOCITY[i];
        let crossed = faces_crossed(site, c);
        let cell = select(source_cell(site, c), site.cell, is_turned_back(crossed));
        var direction = i;
        if HAS_REFLECTING_FACES {
            let mirrored = select(c, -c, reflects(crossed)) + 1;
            direction = DIRECTION[mirrored.x + 3 * mirrored.y + 9 * mirrored.z];
        }
        let there = compared(cell);
        let is_solid = HAS_SOLIDS && there == 0.0;
        let bounces = is_solid || is_turned_back(crossed);
        let h = current[select(slot(direction, cell), slot(opposite(i), site.cell), bounces)];
        (*arrival).h[i] = h;
        (*arrival).jumps[i] = select(own - there, 0.0, is_solid);
        (*arrival).solid_force -= Vector(c) * select(0.0, 2.0 * h, is_solid);
    }
}
