//! Lets a caller abandon a long fit or evaluation.

use std::cell::Cell;

type Check = Box<dyn FnMut() -> bool>;

thread_local! {
    static CHECK: Cell<Option<Check>> = const { Cell::new(None) };
    static STOPPED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `job`, during which this crate's long loops call `should_stop` on this thread, about once
/// a step. Once that returns true they end early, and the result is `None`. An output array may
/// then be partly written.
pub fn unless<T>(
    should_stop: impl FnMut() -> bool + 'static,
    job: impl FnOnce() -> T,
) -> Option<T> {
    /// Puts back the state of an enclosing call, even after a panic.
    struct Outer(Option<Check>, bool);

    impl Drop for Outer {
        fn drop(&mut self) {
            CHECK.set(self.0.take());
            STOPPED.set(self.1);
        }
    }

    let _outer = Outer(CHECK.replace(Some(Box::new(should_stop))), STOPPED.replace(false));
    Some(job()).filter(|_| !STOPPED.get())
}

/// Whether the job that [`unless`] is running should end. Outside one, it is false.
pub fn requested() -> bool {
    if !STOPPED.get()
        && let Some(mut check) = CHECK.take()
    {
        let stop = check();
        CHECK.set(Some(check));
        STOPPED.set(stop);
    }
    STOPPED.get()
}
