//! The columns of the table of operations, and the macro that reads its rows.

use super::{Context, ErrorKind, OperationName, Result};

#[derive(Clone, Copy, Debug)]
pub struct Facts {
    pub scope: Scope,
    pub right: Right,
    pub takes: Takes,
    pub pace: Pace,
    pub repeat: Repeat,
}

/// What an operation acts on, and so what its address names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Service,
    Bucket,
    Object,
}

/// What a caller may do. Each right includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Right {
    Read,
    Write,
    /// Change settings, access and retention, and delete versions for good.
    Manage,
}

impl Right {
    /// `what` says what needs it, as in "Deleting a version for good".
    pub fn require(self, context: &Context, what: &str) -> Result<()> {
        let refusal = match context.caller.get() {
            Some(caller) if caller.right >= self => return Ok(()),
            None => "The request is not signed.".into(),
            Some(_) if self == Self::Manage => {
                format!(
                    "{what} needs a client key with the manage right: --manage, or manage = true under [[clients]]."
                )
            }
            Some(_) => "This access key is read-only.".into(),
        };
        Err(ErrorKind::AccessDenied.because(refusal))
    }
}

/// What a request's body is to the operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takes {
    Nothing,
    /// XML or JSON, read whole.
    Document,
    /// An object's bytes, streamed.
    Payload,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Quick,
    /// The upstream may work for minutes before it answers.
    Slow,
}

/// Whether a call that may have taken effect can be made again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    /// Unless it has a condition, which the first call may have made false.
    Safe,
    Never,
}

impl OperationName {
    pub const COUNT: usize = Self::ALL.len();

    pub fn is_read(self) -> bool {
        self.facts().right == Right::Read
    }

    pub fn is_slow(self) -> bool {
        self.facts().pace == Pace::Slow
    }
}

/// Makes `Action`, `OperationName` and `family!` from the table. Its first token is a `$`, which a
/// macro that defines a macro cannot write itself.
macro_rules! operations {
    ($dollar:tt $($family:ident {$(
        $name:ident $(($($argument:ty),*))?: $scope:ident, $right:ident, $takes:ident, $pace:ident, $repeat:ident;
    )*})*) => {
        #[derive(Clone, Debug)]
        pub enum Action { $($($name $(($($argument),*))?,)*)* }

        /// An [`Action`] without its arguments, known before the request is authenticated.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum OperationName { $($($name,)*)* }

        impl OperationName {
            pub const ALL: &[Self] = &[$($(Self::$name,)*)*];

            pub const fn as_str(self) -> &'static str {
                match self { $($(Self::$name => stringify!($name),)*)* }
            }

            pub const fn facts(self) -> Facts {
                const TABLE: &[Facts] = &[$($(
                    Facts {
                        scope: Scope::$scope,
                        right: Right::$right,
                        takes: Takes::$takes,
                        pace: Pace::$pace,
                        repeat: Repeat::$repeat,
                    },
                )*)*];
                TABLE[self as usize]
            }
        }

        impl Action {
            pub fn name(&self) -> OperationName {
                match self { $($(Self::$name { .. } => OperationName::$name,)*)* }
            }
        }

        /// A pattern for every `Action` or `OperationName` of one family.
        macro_rules! family {
            $(($family, $dollar enum:ident) => { $($dollar enum::$name { .. })|* };)*
        }
        pub(crate) use family;
    };
}
pub(super) use operations;

/// A pattern for every other family. A family's file ends its match with this in place of `_`, so
/// that the compiler points there when the family gains an operation.
macro_rules! outside {
    (buckets, $enum:ident) => { $crate::model::outside!($enum: listings objects uploads settings passed migration) };
    (listings, $enum:ident) => { $crate::model::outside!($enum: buckets objects uploads settings passed migration) };
    (objects, $enum:ident) => { $crate::model::outside!($enum: buckets listings uploads settings passed migration) };
    (uploads, $enum:ident) => { $crate::model::outside!($enum: buckets listings objects settings passed migration) };
    (settings, $enum:ident) => { $crate::model::outside!($enum: buckets listings objects uploads passed migration) };
    ($enum:ident: $($family:ident)*) => { $($crate::model::family!($family, $enum))|* };
}
pub(crate) use outside;
