//! The sections of a mesh file.

use super::kinds::Kind;
use super::partitions::Partitions;
use super::scanner::{Scanned, Scanner, quoted, unsigned};
use super::{FileElement, MeshFile, fault, foreign};
use crate::Result;
use std::collections::BTreeMap;

/// A point, curve, surface or volume of version 4.
#[derive(Default)]
struct Entity {
    /// The numbers of its physical groups.
    groups: Vec<i64>,
    partitions: Vec<i64>,
    /// The entity of the drawing that it is, or of which it is a partition's share.
    drawn: i64,
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    file: MeshFile,
    version_2: bool,
    /// By dimension and tag.
    entities: BTreeMap<(usize, i64), Entity>,
    /// The tags of the entities that hold copies of cells from other partitions.
    ghosts: Vec<i64>,
    partitions: Partitions,
}

impl MeshFile {
    /// `name` is for messages.
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let mut scanner = Scanner::new(bytes);
        if scanner.skip_to("$MeshFormat").is_err() {
            return Err(fault(format!("{name}: {}", foreign::describe(bytes, name))));
        }
        let mut reader = Reader {
            scanner,
            file: MeshFile::default(),
            version_2: false,
            entities: BTreeMap::new(),
            ghosts: Vec::new(),
            partitions: Partitions::default(),
        };
        reader
            .sections()
            .map_err(|reason| fault(format!("{name}, {}: {reason}", reader.scanner.place())))?;
        let Reader {
            file,
            partitions,
            version_2,
            ..
        } = reader;
        partitions
            .check_whole(&file, version_2)
            .map_err(|reason| fault(format!("{name}: {reason}")))?;
        Ok(file)
    }
}

impl Reader<'_> {
    fn sections(&mut self) -> Scanned<()> {
        while self.scanner.has_more() {
            let heading = self.scanner.line();
            let Some(section) = heading
                .strip_prefix('$')
                .filter(|section| !section.starts_with("End"))
            else {
                return Err(format!(
                    "expected a section, found `{}`",
                    heading.chars().take(30).collect::<String>().escape_debug()
                ));
            };
            let end = format!("$End{section}");
            let read = match section {
                "MeshFormat" => self.format(),
                "PhysicalNames" => self.names(),
                // With `Mesh.SaveTopology`, version 2 has a section of this name too, which says nothing new.
                "Entities" | "PartitionedEntities" if !self.version_2 => {
                    self.entities(section != "Entities")
                }
                "Nodes" | "ParametricNodes" if self.version_2 => self.nodes_2(section != "Nodes"),
                "Elements" if self.version_2 => self.elements_2(),
                "Nodes" => self.blocks(Self::node_block),
                "Elements" => self.blocks(Self::element_block),
                "NodeData" => self.file.views.read(&mut self.scanner),
                _ => self.scanner.skip_to(&end),
            };
            let closed = read.and_then(|()| match self.scanner.has_more() {
                true if self.scanner.line() == end => Ok(()),
                _ => Err(format!(
                    "expected `{end}`; the section is truncated, or longer than its counts say"
                )),
            });
            closed.map_err(|reason| {
                format!(
                    "in `{}`, {reason}",
                    heading.chars().take(30).collect::<String>().escape_debug()
                )
            })?;
        }
        Ok(())
    }

    fn format(&mut self) -> Scanned<()> {
        let (version, binary, width): (f64, u8, usize) = (
            self.scanner.text()?,
            self.scanner.text()?,
            self.scanner.text()?,
        );
        self.version_2 = (2.0..3.0).contains(&version);
        if !self.version_2 && version != 4.1 {
            return Err(format!(
                "version {version} is not supported; save with `Mesh.MshFileVersion = 4.1` or 2.2"
            ));
        }
        if binary != 0 {
            self.scanner.line();
            self.scanner.binary = None;
            match (self.scanner.raw(4)?, width) {
                (one @ (1 | 0x0100_0000), 4 | 8) => self.scanner.binary = Some((one != 1, width)),
                _ => {
                    return Err(
                        "the header of this binary file is damaged; was it copied as text?".into(),
                    );
                }
            }
        }
        Ok(())
    }

    fn names(&mut self) -> Scanned<()> {
        for _ in 0..self.scanner.text::<u64>()? {
            let group = (self.scanner.text()?, self.scanner.text()?);
            self.file
                .group_names
                .insert(group, quoted(&self.scanner.line()).into());
        }
        Ok(())
    }

    fn entities(&mut self, partitioned: bool) -> Scanned<()> {
        if partitioned {
            let _partition_count = self.scanner.size()?;
            for _ in 0..self.scanner.size()? {
                self.ghosts.push(self.scanner.integer()?);
                let _partition = self.scanner.integer()?;
            }
        }
        let counts = self.scanner.many(4, Scanner::size)?;
        self.file.draws_volume |= counts[3] > 0;
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                self.entity(dimension, partitioned)?;
            }
        }
        Ok(())
    }

    fn entity(&mut self, dimension: usize, partitioned: bool) -> Scanned<()> {
        let scanner = &mut self.scanner;
        let tag = scanner.integer()?;
        let mut entity = Entity {
            drawn: tag,
            ..Entity::default()
        };
        let mut is_cut = false;
        if partitioned {
            is_cut = scanner.integer()? != dimension as i64;
            entity.drawn = scanner.integer()?;
            entity.partitions = scanner.integers()?;
        }
        let _extent = scanner.many(if dimension == 0 { 3 } else { 6 }, Scanner::real)?;
        let groups = scanner.integers()?;
        if dimension > 0 {
            let _bounding_entities = scanner.integers()?;
        }
        // A cut between partitions carries the groups of the entity that it cuts, and belongs to none.
        if !is_cut {
            entity.groups = groups.into_iter().map(i64::saturating_abs).collect();
        }
        self.partitions.mentioned[dimension].extend(&entity.partitions);
        if !entity.groups.is_empty() {
            self.partitions.grouped[dimension].extend(&entity.partitions);
        }
        self.entities.insert((dimension, tag), entity);
        Ok(())
    }

    fn node(&mut self, tag: u64) -> Scanned<()> {
        let position = [
            self.scanner.real()?,
            self.scanner.real()?,
            self.scanner.real()?,
        ];
        if !position.iter().all(|x| x.abs() < 1e100) {
            return Err(format!("node {tag} has a coordinate that is not finite"));
        }
        match self.file.nodes.insert(tag, position) {
            Some(before) if before != position => {
                Err(format!("node {tag} is given twice, in different places"))
            }
            _ => Ok(()),
        }
    }

    /// The count that opens a section of version 2. It is text on a line of its own.
    fn count_2(&mut self) -> Scanned<u64> {
        let count = self.scanner.text()?;
        self.scanner.binary.inspect(|_| _ = self.scanner.line());
        Ok(count)
    }

    fn nodes_2(&mut self, parametric: bool) -> Scanned<()> {
        for _ in 0..self.count_2()? {
            let tag = unsigned(self.scanner.integer()?)?;
            self.node(tag)?;
            if parametric {
                let (dimension, _entity) =
                    (unsigned(self.scanner.integer()?)?, self.scanner.integer()?);
                self.scanner.many(dimension % 3, Scanner::real)?;
            }
        }
        Ok(())
    }

    fn elements_2(&mut self) -> Scanned<()> {
        let (count, scanner) = (self.count_2()?, &mut self.scanner);
        // A binary file gives the type and the number of labels once for a run of elements.
        let (mut left, mut number, mut labels) = (0, 0, 0);
        for _ in 0..count {
            if scanner.binary.is_some() && left == 0 {
                (number, left, labels) = (
                    scanner.integer()?,
                    unsigned(scanner.integer()?)?,
                    scanner.integer()?,
                );
            }
            let tag = unsigned(scanner.integer()?)?;
            match scanner.binary {
                Some(_) => left = left.checked_sub(1).ok_or("a run of elements is empty")?,
                None => (number, labels) = (scanner.integer()?, scanner.integer()?),
            }
            let kind = Kind::of_type(number)?;
            // The group, the entity, a count of partitions, the element's own, and those in which it is a ghost.
            let labels = scanner.many(unsigned(labels)?, Scanner::integer)?;
            let groups = Vec::from_iter(
                labels
                    .first()
                    .filter(|&&group| group != 0)
                    .map(|group| group.saturating_abs()),
            );
            let entity = labels.get(1).copied().unwrap_or(0);
            if let [_, _, count, own, ref others @ ..] = labels[..]
                && count > 0
                && own > 0
            {
                self.partitions.held[kind.dimension].insert(own);
                self.partitions.mentioned[kind.dimension]
                    .extend(others.iter().map(|other| other.saturating_abs()));
            }
            let nodes = scanner.many(kind.node_count() as u64, |scanner| {
                unsigned(scanner.integer()?)
            })?;
            self.file.elements.push(FileElement {
                tag,
                kind,
                nodes,
                groups,
                entity,
            });
        }
        Ok(())
    }

    /// A section of version 4. `block` takes the entity's dimension and tag, one more number, and the count.
    fn blocks(&mut self, block: fn(&mut Self, [i64; 3], u64) -> Scanned<()>) -> Scanned<()> {
        let (header, mut total) = (self.scanner.many(4, Scanner::size)?, 0);
        for _ in 0..header[0] {
            let (heading, count) = (
                [
                    self.scanner.integer()?,
                    self.scanner.integer()?,
                    self.scanner.integer()?,
                ],
                self.scanner.size()?,
            );
            block(self, heading, count)?;
            total += count;
        }
        if total == header[1] {
            Ok(())
        } else {
            Err(format!(
                "the blocks hold {total} items, but the header says {}",
                header[1]
            ))
        }
    }

    fn node_block(&mut self, [dimension, _, parametric]: [i64; 3], count: u64) -> Scanned<()> {
        for tag in self.scanner.many(count, Scanner::size)? {
            self.node(tag)?;
            self.scanner.many(
                if parametric == 0 {
                    0
                } else {
                    unsigned(dimension)?
                },
                Scanner::real,
            )?;
        }
        Ok(())
    }

    fn element_block(
        &mut self,
        [dimension, entity_tag, number]: [i64; 3],
        count: u64,
    ) -> Scanned<()> {
        let kind = Kind::of_type(number)?;
        let listed = usize::try_from(dimension)
            .ok()
            .and_then(|dimension| self.entities.get(&(dimension, entity_tag)));
        let is_ghost = listed.is_none() && self.ghosts.contains(&entity_tag);
        if listed.is_none() && !is_ghost && !self.entities.is_empty() {
            return Err(format!(
                "elements belong to entity {entity_tag} of dimension {dimension}, which `$Entities` does not list"
            ));
        }
        let unlisted = Entity::default();
        let entity = listed.unwrap_or(&unlisted);
        self.partitions.held[kind.dimension].extend(&entity.partitions);
        for _ in 0..count {
            let tag = self.scanner.size()?;
            let nodes = self.scanner.many(kind.node_count() as u64, Scanner::size)?;
            if !is_ghost {
                let groups = entity.groups.clone();
                self.file.elements.push(FileElement {
                    tag,
                    kind,
                    nodes,
                    groups,
                    entity: entity.drawn,
                });
            }
        }
        Ok(())
    }
}
