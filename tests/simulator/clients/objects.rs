//! The calls on whole objects.

use partway::internals::seams::*;

use super::{Session, attributes, bucket_of, mark, name_of, tags, value};
use crate::{
    model::{Anomaly, Expected, Stage, Value, Writer, at_once, either},
    plan::{Change, Condition, KEYS},
};

pub(super) fn source(key: usize) -> Source {
    Source::new(bucket_of(key), Read::whole(name_of(key), None))
}

fn object(key: usize) -> ObjectRef {
    ObjectRef { key: name_of(key), version: None }
}

impl Session<'_> {
    /// With shared locks, nothing comes between a look at a key and the write that it decides.
    fn held(&self, look: Stage, write: Stage) -> Vec<Stage> {
        if self.has_locks() { vec![at_once(look, write)] } else { vec![look, write] }
    }

    /// For an answer that says that the object is missing.
    pub(super) fn check_missing<T>(&self, key: usize, outcome: Result<T>) -> Result<T> {
        if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::NoSuchKey) {
            self.saw(0, move |state| state.keys[key].value.is_none());
        }
        outcome
    }

    fn replace(&self, writer: Writer, expected: Expected, value: Option<Value>) -> Vec<Stage> {
        if matches!(expected, Expected::Anything) {
            return vec![writer.write(value)];
        }
        self.held(writer.look(expected), at_once(writer.unchanged(), at_once(writer.write(value), writer.forget())))
    }

    pub(super) async fn put(&self, key: usize, size: usize, is_chunked: bool, condition: Condition) -> Result<()> {
        let (value, (conditions, expected)) = (value(self.step.id, size), self.condition(key, condition));
        let target = Target { attributes: attributes(&value), conditions, ..Target::plain(name_of(key)) };
        let put = Put { target, payload: self.payload(value.bytes.clone(), is_chunked) };
        let writer = self.writer(key, !is_chunked || self.plan().upstream_of(key).keeps_conditions());
        let stages = self.replace(writer, expected, Some(value.clone()));
        let outcome = self.check_missing(key, self.write(key, Action::PutObject(put.into()), stages).await);
        if condition == Condition::Absent
            && outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::PreconditionFailed)
        {
            self.saw(0, move |state| state.keys[key].value.is_some());
        }
        self.clients.last_seen.borrow_mut()[key] = outcome?.written()?.etag.map(|etag| (etag, value.bytes));
        Ok(())
    }

    pub(super) async fn get(&self, key: usize) -> Result<()> {
        let reply = self.ask(key, Action::GetObject(Read::whole(name_of(key), None).into())).await;
        let ((head, mut content), mut bytes) = (self.check_missing(key, reply)?.object()?, Vec::new());
        while let Some(chunk) = next_chunk(&mut content).await? {
            bytes.extend(chunk);
        }
        let (bytes, given) = (bytes::Bytes::from(bytes), head.attributes);
        self.world.note(|| format!("{}: reads {bytes:?} {:?} {:?}", self.step.id, given.metadata, given.content));
        self.clients.last_seen.borrow_mut()[key] = head.etag.map(|etag| (etag, bytes.clone()));
        self.saw(0, move |state| {
            state.keys[key].value.as_ref().filter(|value| value.bytes == bytes).map(attributes).is_some_and(|stored| {
                (&stored.metadata, &stored.content, stored.tags.0.len())
                    == (&given.metadata, &given.content, head.tag_count)
            })
        });
        Ok(())
    }

    pub(super) async fn get_tags(&self, key: usize) -> Result<()> {
        let given = self.check_missing(key, self.ask(key, Action::GetObjectTagging(object(key))).await)?.tags()?;
        self.world.note(|| format!("{}: reads {given:?}", self.step.id));
        self.saw(0, move |state| state.keys[key].value.as_ref().is_some_and(|value| tags(value.tags) == given));
        Ok(())
    }

    pub(super) async fn delete(&self, key: usize, condition: Condition) -> Result<()> {
        let (conditions, expected) = self.condition(key, condition);
        let writer = self.writer(key, self.plan().upstream_of(key).keeps_conditions());
        let stages = |writer| self.replace(writer, expected.clone(), None);
        let _repeats = self.allow_repeats(writer, Some(Anomaly::Late), stages);
        let delete = Action::DeleteObject(Delete { conditions, ..Delete::plain(name_of(key)) }.into());
        self.check_missing(key, self.write(key, delete, stages(writer)).await).map(drop)
    }

    pub(super) async fn delete_many(&self) -> Result<()> {
        let (keys, stages) = ([0, 1], |writer: Writer| vec![writer.write(None)]);
        let _repeats = keys.map(|key| self.allow_repeats(self.writer(key, false), Some(Anomaly::Late), stages));
        let calls = keys.map(|key| self.begin(stages(self.writer(key, false)), None));
        let deletes = keys.map(|key| Delete::plain(name_of(key)));
        let deletions = self.ask(0, Action::DeleteObjects(deletes.into())).await?.deleted()?;
        for (call, deletion) in calls.into_iter().zip(deletions) {
            self.settle(call, &deletion.failure.map_or(Ok(()), Err));
        }
        Ok(())
    }

    fn rewrite(&self, writer: Writer, expected: Expected, make: impl Fn(Value) -> Value + 'static) -> Vec<Stage> {
        self.held(writer.look(expected), at_once(writer.unchanged(), at_once(writer.write_seen(make), writer.forget())))
    }

    pub(super) async fn tag(&self, key: usize) -> Result<()> {
        let (given, upstream) = (Some(mark(self.step.id)), self.plan().upstream_of(key));
        let writer = self.writer(key, upstream.pins_rewrites() || upstream.abilities().attributes.tagging);
        let stages = |writer| self.rewrite(writer, Expected::Anything, move |value| Value { tags: given, ..value });
        let _repeats = self.allow_repeats(writer, Some(Anomaly::Late), stages);
        let action = Action::PutObjectTagging(object(key), tags(given));
        self.check_missing(key, self.write(key, action, stages(writer)).await).map(drop)
    }

    pub(super) async fn copy(&self, from: usize, to: usize, change: Change, condition: Condition) -> Result<()> {
        let (mark, mut copy) = (mark(self.step.id), plain_copy(from, to));
        let expected;
        (copy.source.read.conditions, expected) = self.condition(from, condition);
        let given = &mut copy.target.attributes;
        match change {
            Change::Nothing => {}
            Change::Metadata => {
                (copy.replace_attributes, given.metadata) = (true, attributes(&value(self.step.id, 0)).metadata)
            }
            Change::Tags => (copy.replace_tags, given.tags) = (true, tags(Some(mark))),
            Change::Class => given.storage_class = StorageClass::parse(StorageClass::STANDARD),
        }
        let make = move |value| match change {
            Change::Metadata => Value { metadata: mark, disposition: None, ..value },
            Change::Tags => Value { tags: Some(mark), ..value },
            Change::Nothing | Change::Class => value,
        };
        let stages = |writer: Writer| match from == to {
            true if change == Change::Nothing => vec![at_once(writer.look(expected.clone()), writer.forget())],
            true => self.rewrite(writer, expected.clone(), make),
            false => vec![
                Writer { key: from, ..writer }.look(expected.clone()),
                at_once(writer.write_seen(make), writer.forget()),
            ],
        };
        let writer = self.writer(to, self.plan().upstream_of(to).pins_rewrites());
        let _repeats = self.allow_repeats(writer, Some(Anomaly::Late), stages);
        self.check_missing(from, self.write(to, Action::CopyObject(copy.into()), stages(writer)).await).map(drop)
    }

    pub(super) async fn move_object(&self, from: usize, to: usize) -> Result<()> {
        let (source, target) =
            (self.writer(from, self.plan().upstream_of(from).keeps_conditions()), self.writer(to, false));
        let mut stages = vec![at_once(source.look(Expected::Anything), source.forget())];
        if from != to {
            let copy = either(target.write_seen(|value| value), source.copy_later_write(target));
            stages = self.held(source.look(Expected::Anything), copy);
            stages.push(at_once(source.unless_replaced(source.write(None)), source.forget()));
        }
        self.check_missing(from, self.write(to, Action::MoveObject(plain_copy(from, to).into()), stages).await)
            .map(drop)
    }

    pub(super) async fn list(&self, is_delimited: bool, limit: u32) -> Result<()> {
        let (mut rows, mut next) = (Vec::new(), Some(ObjectMarker::default()));
        while let Some(ObjectMarker { after, cursor }) = next {
            let delimiter = if is_delimited { "/".into() } else { String::new() };
            let list = ListObjects { after, cursor, limit, delimiter, ..ListObjects::default() };
            let page = self.ask(0, Action::ListObjects(list.into())).await?.objects()?;
            rows.extend(page.objects.iter().map(|(key, entry)| (key.to_owned(), Some(entry.size))));
            rows.extend(page.prefixes.into_iter().map(|prefix| (prefix, None)));
            next = page.next.filter(|_| rows.len() <= KEYS.len());
        }
        self.world.note(|| format!("{}: lists {rows:?}", self.step.id));
        for (key, (_, name)) in KEYS.into_iter().enumerate().filter(|(_, (bucket, _))| *bucket == 0) {
            let name = common_prefix(name, "", if is_delimited { "/" } else { "" }).unwrap_or(name);
            let row = rows.iter().position(|row| row.0 == name).map(|index| rows.remove(index).1);
            self.saw(self.plan().lag_ms(key), move |state| match (&state.keys[key].value, row) {
                (Some(value), Some(size)) => size.is_none_or(|size| size == value.bytes.len() as u64),
                (value, row) => value.is_none() && row.is_none(),
            });
        }
        self.require(rows.is_empty(), "it lists a key twice, or one that no client wrote");
        Ok(())
    }
}

fn plain_copy(from: usize, to: usize) -> ObjectCopy {
    ObjectCopy {
        source: source(from),
        target: Target::plain(name_of(to)),
        replace_attributes: false,
        replace_tags: false,
    }
}
