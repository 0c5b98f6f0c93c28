//! The sections of a mesh file.

use super::kinds::Kind;
use super::scanner::{Scanned, Scanner};
use super::{FileElement, MeshFile};
use crate::{Error, Result};
use std::collections::BTreeMap;

struct Reader<'a> {
    scanner: Scanner<'a>,
    file: MeshFile,
    version_2: bool,
    /// The physical groups of each entity, by dimension and tag.
    entities: BTreeMap<(i64, i64), Vec<i64>>,
}

impl MeshFile {
    /// `name` is for messages.
    pub fn parse(bytes: &[u8], name: &str) -> Result<Self> {
        let mut reader = Reader {
            scanner: Scanner::new(bytes),
            file: MeshFile::default(),
            version_2: false,
            entities: BTreeMap::new(),
        };
        match reader.sections() {
            Ok(()) => Ok(reader.file),
            Err(reason) => Err(Error::at("mesh.file", format!("{name}, {}: {reason}", reader.scanner.place()))),
        }
    }
}

fn unsigned(value: i64) -> Scanned<u64> {
    u64::try_from(value).map_err(|_| format!("{value} is negative, where a count or a tag belongs"))
}

impl Reader<'_> {
    fn sections(&mut self) -> Scanned<()> {
        self.scanner
            .skip_to("$MeshFormat")
            .map_err(|_| "there is no `$MeshFormat`, so this is no Gmsh mesh in ASCII, UTF-8 or binary")?;
        while self.scanner.has_more() {
            let heading = self.scanner.line();
            let Some(section) = heading.strip_prefix('$').filter(|section| !section.starts_with("End")) else {
                return Err(format!(
                    "expected a section, found `{}`",
                    heading.chars().take(30).collect::<String>().escape_debug()
                ));
            };
            let end = format!("$End{section}");
            let read = match section {
                "MeshFormat" => self.format(),
                "PhysicalNames" => self.names(),
                "Entities" | "PartitionedEntities" => self.entities(section != "Entities"),
                "Nodes" | "ParametricNodes" if self.version_2 => self.nodes_2(section != "Nodes"),
                "Elements" if self.version_2 => self.elements_2(),
                "Nodes" => self.blocks(Self::node_block),
                "Elements" => self.blocks(Self::element_block),
                "NodeData" => self.view(),
                _ => self.scanner.skip_to(&end),
            };
            let closed = read.and_then(|()| match self.scanner.has_more() {
                true if self.scanner.line() == end => Ok(()),
                _ => Err(format!("expected `{end}`; the section is truncated, or longer than its counts say")),
            });
            closed.map_err(|reason| {
                format!("in `{}`, {reason}", heading.chars().take(30).collect::<String>().escape_debug())
            })?;
        }
        Ok(())
    }

    fn format(&mut self) -> Scanned<()> {
        let (version, binary, width): (f64, u8, usize) =
            (self.scanner.text()?, self.scanner.text()?, self.scanner.text()?);
        self.version_2 = (2.0..3.0).contains(&version);
        if !self.version_2 && version != 4.1 {
            return Err(format!("version {version} is not supported; save with `Mesh.MshFileVersion = 4.1` or 2.2"));
        }
        if binary != 0 {
            self.scanner.line();
            self.scanner.binary = None;
            match (self.scanner.raw(4)?, width) {
                (one @ (1 | 0x0100_0000), 4 | 8) => self.scanner.binary = Some((one != 1, width)),
                _ => return Err("the header of this binary file is damaged; was it copied as text?".into()),
            }
        }
        Ok(())
    }

    fn names(&mut self) -> Scanned<()> {
        for _ in 0..self.scanner.text::<u64>()? {
            let group = (self.scanner.text()?, self.scanner.text()?);
            self.file.group_names.insert(group, self.scanner.line().trim_matches('"').into());
        }
        Ok(())
    }

    fn entities(&mut self, partitioned: bool) -> Scanned<()> {
        let scanner = &mut self.scanner;
        if partitioned {
            let (_partitions, ghosts) = (scanner.size()?, scanner.size()?);
            scanner.many(ghosts, |scanner| scanner.many(2, Scanner::integer))?;
        }
        for (count, dimension) in scanner.many(4, Scanner::size)?.into_iter().zip(0..) {
            for _ in 0..count {
                let (tag, mut parent_dimension) = (scanner.integer()?, dimension);
                if partitioned {
                    (parent_dimension, _, _) = (scanner.integer()?, scanner.integer()?, scanner.integers()?);
                }
                scanner.many(if dimension == 0 { 3 } else { 6 }, Scanner::real)?;
                // A cut between partitions carries the groups of the entity that it cuts, and belongs to none.
                let groups = scanner
                    .integers()?
                    .into_iter()
                    .filter(|_| parent_dimension == dimension)
                    .map(i64::saturating_abs)
                    .collect();
                self.entities.insert((dimension, tag), groups);
                if dimension > 0 {
                    scanner.integers()?;
                }
            }
        }
        Ok(())
    }

    fn node(&mut self, tag: u64) -> Scanned<()> {
        let position = [self.scanner.real()?, self.scanner.real()?, self.scanner.real()?];
        if !position.iter().all(|x| x.abs() < 1e100) {
            return Err(format!("node {tag} has a coordinate that is not finite"));
        }
        match self.file.nodes.insert(tag, position) {
            Some(before) if before != position => Err(format!("node {tag} is given twice, in different places")),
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
                let (dimension, _entity) = (unsigned(self.scanner.integer()?)?, self.scanner.integer()?);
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
                (number, left, labels) = (scanner.integer()?, unsigned(scanner.integer()?)?, scanner.integer()?);
            }
            let tag = unsigned(scanner.integer()?)?;
            match scanner.binary {
                Some(_) => left = left.checked_sub(1).ok_or("a run of elements is empty")?,
                None => (number, labels) = (scanner.integer()?, scanner.integer()?),
            }
            let kind = Kind::of_type(number)?;
            let groups = scanner
                .many(unsigned(labels)?, Scanner::integer)?
                .into_iter()
                .take(1)
                .filter(|&group| group != 0)
                .map(i64::saturating_abs)
                .collect();
            let nodes = scanner.many(kind.node_count() as u64, |scanner| unsigned(scanner.integer()?))?;
            self.file.elements.push(FileElement { tag, kind, nodes, groups });
        }
        Ok(())
    }

    /// A section of version 4. `block` takes the entity's dimension and tag, one more number, and the count.
    fn blocks(&mut self, block: fn(&mut Self, [i64; 3], u64) -> Scanned<()>) -> Scanned<()> {
        let (header, mut total) = (self.scanner.many(4, Scanner::size)?, 0);
        for _ in 0..header[0] {
            let (heading, count) =
                ([self.scanner.integer()?, self.scanner.integer()?, self.scanner.integer()?], self.scanner.size()?);
            block(self, heading, count)?;
            total += count;
        }
        if total == header[1] {
            Ok(())
        } else {
            Err(format!("the blocks hold {total} items, but the header says {}", header[1]))
        }
    }

    fn node_block(&mut self, [dimension, _, parametric]: [i64; 3], count: u64) -> Scanned<()> {
        for tag in self.scanner.many(count, Scanner::size)? {
            self.node(tag)?;
            self.scanner.many(if parametric == 0 { 0 } else { unsigned(dimension)? }, Scanner::real)?;
        }
        Ok(())
    }

    fn element_block(&mut self, [dimension, entity, number]: [i64; 3], count: u64) -> Scanned<()> {
        let (kind, groups) = (Kind::of_type(number)?, self.entities.get(&(dimension, entity)));
        if groups.is_none() && !self.entities.is_empty() {
            return Err(format!(
                "elements belong to entity {entity} of dimension {dimension}, which `$Entities` does not list"
            ));
        }
        for _ in 0..count {
            let (tag, nodes) = (self.scanner.size()?, self.scanner.many(kind.node_count() as u64, Scanner::size)?);
            self.file.elements.push(FileElement { tag, kind, nodes, groups: groups.cloned().unwrap_or_default() });
        }
        Ok(())
    }

    fn view(&mut self) -> Scanned<()> {
        let scanner = &mut self.scanner;
        let count = scanner.text()?;
        let strings =
            scanner.many(count, |scanner| if scanner.has_more() { Ok(scanner.line()) } else { scanner.text() })?;
        scanner.text().and_then(|count| scanner.many(count, Scanner::text::<f64>))?;
        let [step, 1, count, ..] = scanner.text().and_then(|count| scanner.many(count, Scanner::text::<i64>))?[..]
        else {
            return scanner.skip_to("$EndNodeData");
        };
        scanner.line();
        let values = scanner.many(unsigned(count)?, |scanner| Ok((unsigned(scanner.integer()?)?, scanner.real()?)))?;
        // Partitions add to a view. Of several time steps, the first is kept.
        let view = self
            .file
            .views
            .entry(strings.first().map_or("", |name| name.trim_matches('"')).into())
            .or_insert((step, Default::default()));
        view.1.extend(values.into_iter().filter(|_| view.0 == step));
        Ok(())
    }
}
