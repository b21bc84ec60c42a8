//! Keys and ciphertexts in the caller's memory, and through the caller's functions for reading and writing.
//!
//! cbindgen does not expand macros, so each function is written out over a generic helper.

use std::ffi::{c_int, c_void};
use std::io::{self, Read, Write};

use crate::handles::{Ciphertexts, EvalKey, PublicKey, SecretKey};
use crate::pointers::{Array, Out, borrow};
use crate::status::{Failure, Result, guard};

/// Reads at most `len` bytes. It returns their number, 0 at the end, or a negative number for an error. The functions
/// that take one call it on the caller's thread, and take no byte beyond their object, so a stream may carry several.
pub type Reader = Option<unsafe extern "C" fn(context: *mut c_void, bytes: *mut u8, len: usize) -> isize>;

/// Writes at most `len` bytes. It returns their number, or 0 or less for an error, and is called again for the rest.
pub type Writer = Option<unsafe extern "C" fn(context: *mut c_void, bytes: *const u8, len: usize) -> isize>;

/// A handle whose content has a file format.
trait Stored: Sized {
    fn size(&self) -> u64;
    fn from_bytes(bytes: &[u8]) -> codehom::Result<Self>;
    fn read_from(reader: impl Read) -> codehom::Result<Self>;
    fn write_to(&self, writer: impl Write) -> codehom::Result<()>;
}

macro_rules! stored {
    ($($kind:ident),*) => {$(
        impl Stored for $kind {
            fn size(&self) -> u64 {
                self.0.size_in_bytes()
            }

            fn from_bytes(bytes: &[u8]) -> codehom::Result<Self> {
                codehom::$kind::from_bytes(bytes).map($kind)
            }

            fn read_from(reader: impl Read) -> codehom::Result<Self> {
                codehom::$kind::read_from(reader).map($kind)
            }

            fn write_to(&self, writer: impl Write) -> codehom::Result<()> {
                self.0.write_to(writer)
            }
        }
    )*};
}
stored!(SecretKey, PublicKey, EvalKey, Ciphertexts);

/// One of the caller's functions, with its context.
struct Callback<F>(F, *mut c_void);

impl<F> Callback<F> {
    fn new(name: &str, function: Option<F>, context: *mut c_void) -> Result<Self> {
        Ok(Callback(function.ok_or_else(|| Failure::argument(format!("`{name}` is a null pointer")))?, context))
    }
}

/// Checks what the callback `name` returned for `len` bytes.
fn transferred(name: &str, returned: isize, len: usize) -> io::Result<usize> {
    let count = usize::try_from(returned).ok().filter(|&count| count <= len);
    count.ok_or_else(|| io::Error::other(format!("`{name}` returned {returned} for {len} bytes")))
}

impl Read for Callback<unsafe extern "C" fn(*mut c_void, *mut u8, usize) -> isize> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the caller's function takes its context, and writes to no more than the bytes that it is given.
        transferred("read", unsafe { self.0(self.1, bytes.as_mut_ptr(), bytes.len()) }, bytes.len())
    }
}

impl Write for Callback<unsafe extern "C" fn(*mut c_void, *const u8, usize) -> isize> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the caller's function takes its context, and reads no more than the bytes that it is given.
        transferred("write", unsafe { self.0(self.1, bytes.as_ptr(), bytes.len()) }, bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

unsafe fn to_bytes(name: &str, handle: *const impl Stored, bytes: *mut u8, capacity: usize, len: *mut usize) -> c_int {
    guard(|| {
        // SAFETY: the caller passes a live handle, and a place for the length.
        let (handle, len) = unsafe { (borrow(name, handle)?, Out::new("len", len)?) };
        let size = handle.size() as usize;
        if !bytes.is_null() || capacity > 0 {
            if capacity < size {
                return Err(Failure::argument(format!("`capacity` is {capacity}, and {size} bytes are needed")));
            }
            // SAFETY: the caller passes room for `capacity` bytes, which nothing else uses meanwhile.
            unsafe { Array::new("bytes", bytes, 1, size)?.write([], |bytes, []| Ok(handle.write_to(bytes)?)) }?;
        }
        len.set(size);
        Ok(())
    })
}

unsafe fn from_bytes<T: Stored>(bytes: *const u8, len: usize, out: *mut *mut T) -> c_int {
    guard(|| {
        // SAFETY: the caller passes `len` bytes, and `out` is written after their last use.
        let (bytes, out) = unsafe { (Array::new("bytes", bytes, 1, len)?.read(), Out::new("out", out)?) };
        out.give(T::from_bytes(bytes)?);
        Ok(())
    })
}

unsafe fn write_to(name: &str, handle: *const impl Stored, write: Writer, context: *mut c_void) -> c_int {
    // SAFETY: the caller passes a live handle.
    guard(|| Ok(unsafe { borrow(name, handle) }?.write_to(Callback::new("write", write, context)?)?))
}

unsafe fn read_from<T: Stored>(read: Reader, context: *mut c_void, out: *mut *mut T) -> c_int {
    guard(|| {
        // SAFETY: the caller passes a place for a handle.
        let out = unsafe { Out::new("out", out) }?;
        out.give(T::read_from(Callback::new("read", read, context)?)?);
        Ok(())
    })
}

/// Copies the content of a secret key's file to `bytes`, which has room for `capacity`, and sets `len` to its length.
/// With NULL and a capacity of 0, it only sets `len`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_secret_key_to_bytes(
    key: *const SecretKey,
    bytes: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { to_bytes("key", key, bytes, capacity, len) }
}

/// Reads and checks a secret key from the `len` bytes of a file's content.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_secret_key_from_bytes(
    bytes: *const u8,
    len: usize,
    out: *mut *mut SecretKey,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { from_bytes(bytes, len, out) }
}

/// Writes a secret key in the file format, by calling `write` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_secret_key_write(key: *const SecretKey, write: Writer, context: *mut c_void) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { write_to("key", key, write, context) }
}

/// Reads and checks a secret key, by calling `read` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_secret_key_read(
    read: Reader,
    context: *mut c_void,
    out: *mut *mut SecretKey,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { read_from(read, context, out) }
}

/// Like `codehom_secret_key_to_bytes`, for a public key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_public_key_to_bytes(
    key: *const PublicKey,
    bytes: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { to_bytes("key", key, bytes, capacity, len) }
}

/// Reads and checks a public key from the `len` bytes of a file's content.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_public_key_from_bytes(
    bytes: *const u8,
    len: usize,
    out: *mut *mut PublicKey,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { from_bytes(bytes, len, out) }
}

/// Writes a public key in the file format, by calling `write` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_public_key_write(key: *const PublicKey, write: Writer, context: *mut c_void) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { write_to("key", key, write, context) }
}

/// Reads and checks a public key, by calling `read` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_public_key_read(
    read: Reader,
    context: *mut c_void,
    out: *mut *mut PublicKey,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { read_from(read, context, out) }
}

/// Like `codehom_secret_key_to_bytes`, for an evaluation key. If its file proves damaged, `bytes` is partly written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_eval_key_to_bytes(
    key: *const EvalKey,
    bytes: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { to_bytes("key", key, bytes, capacity, len) }
}

/// Reads and checks an evaluation key from the `len` bytes of a file's content. It is held in memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_eval_key_from_bytes(bytes: *const u8, len: usize, out: *mut *mut EvalKey) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { from_bytes(bytes, len, out) }
}

/// Writes an evaluation key in the file format, by calling `write` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_eval_key_write(key: *const EvalKey, write: Writer, context: *mut c_void) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { write_to("key", key, write, context) }
}

/// Reads and checks an evaluation key, by calling `read` with `context`. It is held in memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_eval_key_read(read: Reader, context: *mut c_void, out: *mut *mut EvalKey) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { read_from(read, context, out) }
}

/// Like `codehom_secret_key_to_bytes`, for ciphertexts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_ciphertexts_to_bytes(
    ciphertexts: *const Ciphertexts,
    bytes: *mut u8,
    capacity: usize,
    len: *mut usize,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { to_bytes("ciphertexts", ciphertexts, bytes, capacity, len) }
}

/// Reads and checks ciphertexts from the `len` bytes of a file's content.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_ciphertexts_from_bytes(
    bytes: *const u8,
    len: usize,
    out: *mut *mut Ciphertexts,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { from_bytes(bytes, len, out) }
}

/// Writes ciphertexts in the file format, by calling `write` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_ciphertexts_write(
    ciphertexts: *const Ciphertexts,
    write: Writer,
    context: *mut c_void,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { write_to("ciphertexts", ciphertexts, write, context) }
}

/// Reads and checks ciphertexts, by calling `read` with `context`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn codehom_ciphertexts_read(
    read: Reader,
    context: *mut c_void,
    out: *mut *mut Ciphertexts,
) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { read_from(read, context, out) }
}
