//! Numbers the unknowns that are left once the broken fields are condensed.

use crate::linear::Lists;
use crate::problem::{Domain, Elements};
use bulktrace_elements::layout::{Block, Layout};
use bulktrace_kernels::NOWHERE;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The unknowns of one mesh entity are a *group*. Within it they run by field, node and component.
pub(crate) struct Unknowns {
    /// For each cell of the part, the number of each of its kept unknowns, or `NOWHERE` on a face in a level set.
    pub of_cell: Lists<u32>,
    /// For each cell, the groups on its vertices, edges and faces.
    pub shared_groups: Lists<u32>,
    /// For each cell, the unknowns that no other cell has.
    pub interior: Vec<Range<u32>>,
    pub groups: Vec<Range<u32>>,
    pub count: usize,
}

/// At a hinge, the released field has a group of its own on each side.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Sector {
    field: usize,
    first_cell: usize,
}

/// An entity of the reference cell that has unknowns.
struct Entity<'a> {
    local: usize,
    /// Its vertices, if their numbers decide the order of its nodes.
    corners: Vec<usize>,
    shares: Vec<Share<'a>>,
    /// Whether one of them is of a facet field, which only a face that crosses the levels has.
    has_facet_field: bool,
    /// By orientation, its kept unknowns of the cell in the order of the group. Empty until it is met.
    orders: Vec<Vec<u32>>,
}

/// The unknowns of one field on one entity.
struct Share<'a> {
    block: &'a Block,
    size: usize,
}

impl<'a> Entity<'a> {
    fn all(layout: &'a Layout) -> Vec<Self> {
        let masks = layout.shape.entities();
        let entity = |local: usize| {
            let (mut shares, mut is_oriented) = (Vec::new(), false);
            for block in &layout.blocks {
                let nodes = block.basis.nodes();
                let own = nodes.iter().filter(|node| node.entity == local).count();
                if own > 0 && block.unknowns.start >= layout.broken {
                    is_oriented |= own > 1 && local + 1 < masks.len();
                    let size = own * block.unknowns.len() / nodes.len();
                    shares.push(Share { block, size });
                }
            }
            let corners = (0..8).filter(|vertex| is_oriented && masks[local] >> vertex & 1 == 1);
            (!shares.is_empty()).then(|| Entity {
                local,
                corners: corners.collect(),
                has_facet_field: shares.iter().any(|share| share.block.face.is_some()),
                orders: Vec::new(),
                shares,
            })
        };
        (0..masks.len()).filter_map(entity).collect()
    }

    /// A number that is the same for all cells whose vertex numbers on the entity are in the same order.
    #[inline(always)]
    fn orientation(&self, vertices: &[u32]) -> usize {
        let mut bits = 0;
        for (index, &later) in self.corners.iter().enumerate() {
            for &earlier in &self.corners[..index] {
                bits = 2 * bits + usize::from(vertices[earlier] > vertices[later]);
            }
        }
        bits
    }

    /// Works out one of `orders`, for a cell that has these vertices.
    #[cold]
    fn learn(&mut self, layout: &Layout, orientation: usize, vertices: &[u32]) {
        self.orders
            .resize(self.orders.len().max(orientation + 1), Vec::new());
        for share in &self.shares {
            let Block {
                basis, unknowns, ..
            } = share.block;
            for node in basis.shared_order(self.local, vertices) {
                let components = unknowns.clone().step_by(basis.nodes().len());
                self.orders[orientation]
                    .extend(components.map(|first| (first + node - layout.broken) as u32));
            }
        }
    }
}

/// Gives some unknowns of a cell the numbers from `first` on.
#[inline(always)]
fn count_off(order: &[u32], first: u32, numbers: &mut [u32]) {
    for (offset, &unknown) in order.iter().enumerate() {
        numbers[unknown as usize] = first + offset as u32;
    }
}

/// The state of the numbering between cells.
struct Numbering<'a> {
    domain: &'a Domain,
    unknowns: Unknowns,
    /// By entity of the mesh, one more than the group of the fields that are tied there, or 0.
    tied: Vec<u32>,
    released: FxHashMap<(u32, Sector), u32>,
    /// The groups of the cell in hand.
    shared: Vec<u32>,
}

impl Unknowns {
    pub fn new(domain: &Domain, elements: &Elements, cells: &[usize]) -> Self {
        let mesh = domain.mesh();
        let mut plans = [None, None, None, None];
        let (mut most_unknowns, mut most_groups) = (0, 0);
        for shape in mesh.shapes() {
            let layout = &elements.of(shape).layout;
            let entities = Entity::all(layout);
            most_unknowns = most_unknowns.max(layout.unknowns - layout.broken);
            most_groups = most_groups.max(entities.len());
            plans[shape as usize] = Some((layout, entities));
        }
        let mut numbering = Numbering {
            domain,
            unknowns: Unknowns {
                of_cell: Lists::with_capacity(cells.len(), cells.len() * most_unknowns),
                shared_groups: Lists::with_capacity(cells.len(), cells.len() * most_groups),
                interior: Vec::with_capacity(cells.len()),
                groups: Vec::with_capacity(cells.len()),
                count: 0,
            },
            tied: vec![0; mesh.topology.entity_count],
            released: FxHashMap::default(),
            shared: Vec::new(),
        };
        let mut numbers = vec![NOWHERE; most_unknowns];
        for &cell in cells {
            if let Some((layout, entities)) = &mut plans[mesh.cells[cell].shape as usize] {
                numbering.add_cell(
                    cell,
                    layout,
                    entities,
                    &mut numbers[..layout.unknowns - layout.broken],
                );
            }
        }
        numbering.unknowns
    }

    /// The numbers of so many new unknowns.
    fn fresh(&mut self, size: usize) -> Range<u32> {
        self.count += size;
        (self.count - size) as u32..self.count as u32
    }

    fn new_group(&mut self, size: usize) -> u32 {
        let numbers = self.fresh(size);
        self.groups.push(numbers);
        self.groups.len() as u32 - 1
    }
}

impl Numbering<'_> {
    /// `numbers` is scratch space for those of the cell.
    fn add_cell(
        &mut self,
        cell: usize,
        layout: &Layout,
        plans: &mut [Entity],
        numbers: &mut [u32],
    ) {
        let domain = self.domain;
        let (vertices, entities) = (
            &domain.mesh().cells[cell].vertices,
            domain.mesh().topology.entities(cell),
        );
        let (mut interior, has_hinges) = (0..0, !domain.joints.is_empty());
        for plan in plans {
            let (local, orientation) = (plan.local, plan.orientation(vertices));
            if plan.orders.get(orientation).is_none_or(Vec::is_empty) {
                plan.learn(layout, orientation, vertices);
            }
            let order = &plan.orders[orientation];
            if local + 1 == entities.len() {
                interior = self.unknowns.fresh(order.len());
                count_off(order, interior.start, numbers);
            } else if has_hinges || (plan.has_facet_field && !domain.crosses_levels((cell, local)))
            {
                self.add_shares(cell, plan, order, numbers);
            } else {
                count_off(order, self.join_tied(entities[local], order.len()), numbers);
            }
        }
        self.unknowns.of_cell.push_slice(numbers);
        self.unknowns.shared_groups.push_slice(&self.shared);
        self.shared.clear();
        self.unknowns.interior.push(interior);
    }

    /// Numbers an entity on which some fields may be released, or missing.
    #[inline(never)]
    fn add_shares(&mut self, cell: usize, plan: &Entity, mut order: &[u32], numbers: &mut [u32]) {
        let (domain, local) = (self.domain, plan.local);
        let entity = domain.mesh().topology.entities(cell)[local];
        let exists = |share: &Share| {
            share
                .block
                .face
                .is_none_or(|face| domain.crosses_levels((cell, face)))
        };
        let sector = |share: &Share| {
            let field = share.block.field;
            let first_cell = domain.joints.sector(cell, local, field)?;
            Some(Sector { field, first_cell })
        };
        let tied = plan
            .shares
            .iter()
            .filter(|share| exists(share) && sector(share).is_none());
        let mut next = match tied.map(|share| share.size).sum() {
            0 => NOWHERE,
            size => self.join_tied(entity, size),
        };
        for share in &plan.shares {
            let own = order.split_off(..share.size).unwrap_or_default();
            if !exists(share) {
                own.iter()
                    .for_each(|&unknown| numbers[unknown as usize] = NOWHERE);
            } else if let Some(sector) = sector(share) {
                count_off(own, self.join_released(entity, sector, share.size), numbers);
            } else {
                count_off(own, next, numbers);
                next += share.size as u32;
            }
        }
    }

    /// Gives the cell in hand the group of the fields that are tied on an entity, and returns its first number.
    #[inline(always)]
    fn join_tied(&mut self, entity: u32, size: usize) -> u32 {
        let known = &mut self.tied[entity as usize];
        if *known == 0 {
            *known = self.unknowns.new_group(size) + 1;
        }
        self.shared.push(*known - 1);
        self.unknowns.groups[*known as usize - 1].start
    }

    /// The same for a released field.
    fn join_released(&mut self, entity: u32, sector: Sector, size: usize) -> u32 {
        let known = self.released.entry((entity, sector));
        let group = *known.or_insert_with(|| self.unknowns.new_group(size));
        self.shared.push(group);
        self.unknowns.groups[group as usize].start
    }
}
