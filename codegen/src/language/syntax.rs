//! The syntax tree of a form.

use crate::description::{Comparison, Continuity, Order, Region, Role};
use proc_macro2::{Ident, Span};

/// Stands for the `::` of a name with a group, which an identifier cannot hold. It is a letter that nobody types.
pub(crate) const GROUP_MARK: &str = "\u{2d0}";

/// Text with the names in it as their author wrote them.
pub(crate) fn as_written(text: &str) -> String {
    text.replace(GROUP_MARK, "::")
}

/// A name without its group, as cases and results show it. `None` if it has no group.
pub(crate) fn without_group(name: &Ident) -> Option<Ident> {
    name.to_string()
        .split_once(GROUP_MARK)
        .map(|(_, own)| Ident::new(own, name.span()))
}

#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub kind: Kind,
    /// The token to blame: the name, the operator or the bracket.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Number(f64),
    Name(Ident),
    Negation(Box<Expression>),
    /// One of `+ - * / ^`.
    Operation(char, Box<Expression>, Box<Expression>),
    Call(Ident, Vec<Expression>),
    Index(Box<Expression>, Box<Expression>),
    List(Vec<Expression>),
    /// `if a == b { c } else { d }`, decided at compile time.
    Choice(Box<[Expression; 4]>),
}

/// `scalar`, `vector`, `matrix` or `symmetric`, with a size if it is not the dimension.
#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub rank: usize,
    pub symmetric: bool,
    /// Whether a vector on a boundary can be given only along the axes, and not along the form's directions.
    pub only_axes: bool,
    pub size: Option<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) struct FieldDeclaration {
    pub value_type: Type,
    pub continuity: Continuity,
    pub order: Order,
    pub follows: Option<Expression>,
    /// The strain of which the field is the projection.
    pub projects: Option<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) struct CoefficientDeclaration {
    pub value_type: Type,
    pub role: Role,
    pub key: Ident,
    pub limits: Vec<(Comparison, Expression)>,
    pub default: Option<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Dimension(usize),
    Field(FieldDeclaration),
    Coefficient(CoefficientDeclaration),
    Let {
        parameters: Vec<Ident>,
        value: Expression,
    },
    Integral {
        region: Region,
        weak: bool,
        adds: bool,
        value: Expression,
    },
    Stored {
        adds: bool,
        value: Expression,
    },
    Essential {
        value: Expression,
        against: Option<Ident>,
    },
    Direction(Expression),
    /// A value that each point keeps from the last load step.
    Remember {
        value_type: Type,
        value: Expression,
    },
    /// A potential that is no part of the equations, such as a kinetic energy.
    Operator {
        in_cell: Expression,
        on_facets: Option<Expression>,
    },
    /// Essential quantities, each whole or by one component.
    Support(Vec<(Ident, Option<Ident>)>),
    Output {
        value: Expression,
        /// A text, and the coefficient that makes it needless.
        assumption: Option<(String, Ident)>,
        /// The output that it is an aspect of.
        whole: Option<Ident>,
    },
    /// Essential quantities whose fields may jump where a case asks for it.
    Release(Vec<(Ident, Option<Ident>)>),
    /// Drops an inherited output or residual.
    Omit,
    /// A density whose integral over each member is reported.
    Total(Expression),
    Residual {
        value: Expression,
        scale: Option<Expression>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    /// What it declares; for an integral, its region.
    pub name: Ident,
    pub doc: String,
    pub overrides: bool,
    /// Whether it counts only in a nonlinear analysis.
    pub is_nonlinear: bool,
    /// Whether, among those, it counts only in the stress stiffness.
    pub is_for_prestress: bool,
    pub statement: Statement,
}

/// The items of one form, without those that it inherits.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub name: Ident,
    pub doc: String,
    pub items: Vec<Item>,
}

/// What stands inside `form! { }`, with the statements not yet parsed.
pub(crate) struct Header {
    pub docs: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
    pub parents: Vec<syn::Path>,
    pub body: proc_macro2::Group,
}

impl Expression {
    /// Calls `visit` on each name that is used here, bar the indices of sums and those in `bound`.
    pub fn visit_free_names(&mut self, bound: &[Ident], visit: &mut dyn FnMut(&mut Ident)) {
        let mut bound = bound.to_vec();
        if let Kind::Call(name, parts) = &self.kind
            && let Some(Expression {
                kind: Kind::Name(index),
                ..
            }) = parts.first().filter(|_| name == "sum")
        {
            bound.push(index.clone());
        }
        let children: Vec<&mut Expression> = match &mut self.kind {
            Kind::Number(_) => Vec::new(),
            Kind::Name(name) if bound.contains(name) => Vec::new(),
            Kind::Name(name) => return visit(name),
            Kind::Negation(inner) => vec![inner],
            Kind::Operation(_, left, right) | Kind::Index(left, right) => vec![left, right],
            Kind::Call(name, parts) => {
                visit(name);
                parts.iter_mut().collect()
            }
            Kind::List(parts) => parts.iter_mut().collect(),
            Kind::Choice(parts) => parts.iter_mut().collect(),
        };
        for child in children {
            child.visit_free_names(&bound, visit);
        }
    }
}

impl Statement {
    /// The names that it uses, each as often as it does.
    pub fn free_names(&self) -> Vec<Ident> {
        let (expressions, bound): (Vec<&Expression>, &[Ident]) = match self {
            Statement::Let { parameters, value } => (vec![value], parameters),
            Statement::Field(field) => (field.follows.iter().chain(&field.projects).collect(), &[]),
            Statement::Residual { value, scale } => {
                ([value].into_iter().chain(scale).collect(), &[])
            }
            Statement::Integral { value, .. }
            | Statement::Stored { value, .. }
            | Statement::Essential { value, .. }
            | Statement::Output { value, .. }
            | Statement::Remember { value, .. }
            | Statement::Direction(value)
            | Statement::Total(value) => (vec![value], &[]),
            Statement::Operator { in_cell, on_facets } => {
                ([in_cell].into_iter().chain(on_facets).collect(), &[])
            }
            Statement::Dimension(_)
            | Statement::Coefficient(_)
            | Statement::Support(_)
            | Statement::Release(_)
            | Statement::Omit => (Vec::new(), &[]),
        };
        let mut names = Vec::new();
        for expression in expressions {
            expression
                .clone()
                .visit_free_names(bound, &mut |name| names.push(name.clone()));
        }
        names
    }
}
