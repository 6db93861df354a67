// Streaming: each cell pulls what its neighbours, or it itself at a wall, sent at the step before.

struct Site {
    cell: u32,
    voxel: u32,
    position: vec3<i32>,
    // To the neighbours along each axis. Zero across a face that is not periodic.
    behind: vec3<i32>,
    ahead: vec3<i32>,
    // As `wall_links` gives them.
    walls: u32,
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
    var site = Site(cell, voxel_of(cell), position, behind, select(strides, -wrap, position == CELLS - 1), 0u);
    if IS_SPARSE {
        site.walls = listed[slab.sites + 2u * cell + 1u];
    } else if HAS_SOLIDS {
        site.walls = wall_links(site);
    }
    return site;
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

fn source_voxel(site: Site, c: vec3<i32>) -> u32 {
    let offset = select(select(vec3(0), site.ahead, c < vec3(0)), site.behind, c > vec3(0));
    return u32(i32(site.voxel) + offset.x + offset.y + offset.z);
}

fn source_cell(site: Site, c: vec3<i32>) -> u32 {
    return cell_at(source_voxel(site, c));
}

fn opposite(i: u32) -> u32 {
    return select(((i - 1u) ^ 1u) + 1u, 0u, i == 0u);
}

fn has_direction(directions: u32, i: u32) -> bool {
    return ((directions >> i) & 1u) == 1u;
}

// One bit for each direction that a solid turns back. A solid goes on beyond a pressure face as it is at it.
fn wall_links(site: Site) -> u32 {
    var into_solids = 0u;
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let crossed = faces_crossed(site, VELOCITY[i]);
        let is_closed = any((crossed == vec3(INLET)) | (crossed == vec3(WALL)) | (crossed == vec3(MIXED)));
        into_solids |= u32((compared(source_cell(site, VELOCITY[i])) == 0.0) & !is_closed) << i;
    }
    // A diagonal link is sealed unless a way through the faces of fluid cells leads along it.
    var sealed = 0u;
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let blocks = vec3(into_solids);
        sealed |= u32(all((blocks & DETOURS[2u * i]) != vec3(0u)) & all((blocks & DETOURS[2u * i + 1u]) != vec3(0u))) << i;
    }
    return into_solids | sealed;
}

// The way of a population into a cell.
struct Link {
    // The cell itself, if a face or a solid turns the population back.
    source: u32,
    // Where the population lies.
    slot: u32,
    is_solid: bool,
    // The source's `compared` value, unless a solid is in the way.
    compared: Real,
}

fn link_of(site: Site, i: u32, c: vec3<i32>) -> Link {
    let crossed = faces_crossed(site, c);
    let cell = select(source_cell(site, c), site.cell, is_turned_back(crossed));
    var direction = i;
    if HAS_REFLECTING_FACES {
        let mirrored = select(c, -c, reflects(crossed)) + 1;
        direction = DIRECTION[mirrored.x + 3 * mirrored.y + 9 * mirrored.z];
    }
    let there = compared(cell);
    let is_solid = HAS_SOLIDS && has_direction(site.walls, i);
    let bounces = is_solid || is_turned_back(crossed);
    let place = select(slot(direction, cell), slot(opposite(i), site.cell), bounces);
    return Link(select(cell, site.cell, is_solid), place, is_solid, there);
}

// What has streamed into a cell.
struct Arrival {
    h: Populations,
    sources: array<u32, Q>,
    // The cell's `compared` value less that of each source, and zero where a link is turned back.
    jumps: Populations,
    solid_force: Vector,
    // The cell's faces that are no-slip walls.
    walls: Real,
}

fn stream(site: Site, arrival: ptr<function, Arrival>) {
    let own = compared(site.cell);
    (*arrival).h[0] = current[site.cell];
    for (var i = 1u; i < Q; i += 1u) { // unrolled
        let link = link_of(site, i, VELOCITY[i]);
        let h = current[link.slot];
        (*arrival).h[i] = h;
        (*arrival).sources[i] = link.source;
        (*arrival).jumps[i] = select(own - link.compared, 0.0, link.is_solid);
        (*arrival).solid_force -= Vector(VELOCITY[i]) * select(0.0, 2.0 * h, link.is_solid);
        if i <= 2u * D {
            (*arrival).walls += truth(link.is_solid || any(faces_crossed(site, VELOCITY[i]) == vec3(WALL)));
        }
    }
}
