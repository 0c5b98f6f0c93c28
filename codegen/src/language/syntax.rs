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
    name.to_string().split_once(GROUP_MARK).map(|(_, own)| Ident::new(own, name.span()))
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
    /// Essential quantities, each whole or by one component.
    Support(Vec<(Ident, Option<Ident>)>),
    Output {
        value: Expression,
        /// A text, and the coefficient that makes it needless.
        assumption: Option<(String, Ident)>,
    },
    /// Essential quantities whose fields may jump where a case asks for it.
    Release(Vec<(Ident, Option<Ident>)>),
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
    pub statement: Statement,
}

/// The items of one form, without those that it inherits.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub name: Ident,
    pub doc: String,
    pub items: Vec<Item>,
}
