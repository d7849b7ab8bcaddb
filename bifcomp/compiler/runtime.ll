; What compiled kernels need of Numba's runtime, so that the image can do without Numba;
; and the parts that all entry points share. This is LLVM assembly, for 64-bit systems.

declare ptr @malloc(i64)
declare void @free(ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare i32 @PyObject_GetBuffer(ptr, ptr, i32)
declare void @PyBuffer_Release(ptr)
declare void @Py_DecRef(ptr)

; An array that a kernel makes lies in a block, whose head has the layout of Numba's MemInfo: the count of
; references is its first word, and the address of the data its fourth. A block never leaves its thread,
; so unlike Numba's this count is not atomic. Arrays from Python have no block.

define ptr @NRT_MemInfo_alloc_aligned(i64 %bytes, i32 %alignment) {
  %padded = add i64 %bytes, 96
  %block = call ptr @malloc(i64 %padded)
  %failed = icmp eq ptr %block, null
  br i1 %failed, label %done, label %head
head:
  store i64 1, ptr %block
  %address = ptrtoint ptr %block to i64
  %beyond = add i64 %address, 95
  %cache_line = and i64 %beyond, -64
  %offset = sub i64 %cache_line, %address
  %data = getelementptr i8, ptr %block, i64 %offset
  %data_at = getelementptr ptr, ptr %block, i64 3
  store ptr %data, ptr %data_at
  br label %done
done:
  ret ptr %block
}

define void @NRT_incref(ptr %block) {
  %foreign = icmp eq ptr %block, null
  br i1 %foreign, label %done, label %count
count:
  %before = load i64, ptr %block
  %after = add i64 %before, 1
  store i64 %after, ptr %block
  br label %done
done:
  ret void
}

define void @NRT_decref(ptr %block) {
  %foreign = icmp eq ptr %block, null
  br i1 %foreign, label %done, label %count
count:
  %before = load i64, ptr %block
  %after = sub i64 %before, 1
  store i64 %after, ptr %block
  %unused = icmp eq i64 %after, 0
  br i1 %unused, label %release, label %done
release:
  call void @free(ptr %block)
  br label %done
done:
  ret void
}

; Kernels reshape only C-ordered arrays, so the new strides follow from the new shape.
define i32 @numba_attempt_nocopy_reshape(
    i64 %old_ndim, ptr %old_shape, ptr %old_strides, i64 %ndim, ptr %shape, ptr %strides, i64 %itemsize, i32 %fortran
) {
start:
  br label %next
next:
  %left = phi i64 [%ndim, %start], [%axis, %next]
  %stride = phi i64 [%itemsize, %start], [%outer, %next]
  %axis = sub i64 %left, 1
  %stride_at = getelementptr i64, ptr %strides, i64 %axis
  store i64 %stride, ptr %stride_at
  %length_at = getelementptr i64, ptr %shape, i64 %axis
  %length = load i64, ptr %length_at
  %outer = mul i64 %stride, %length
  %more = icmp sgt i64 %axis, 0
  br i1 %more, label %next, label %done
done:
  ret i32 1
}

; Py_buffer, which is part of Python's stable ABI:
; buf, obj, len, itemsize, readonly, ndim, format, shape, strides, suboffsets, internal.
%Py_buffer = type { ptr, ptr, i64, i64, i32, i32, ptr, ptr, ptr, ptr, ptr }

; Fill in a view of an array. Returns whether that is C-ordered and writable, and has these dimensions and
; this item. Its format is one letter; as C's long differs between systems, there may be two to choose from.
define i1 @bifcomp.view_of(ptr %array, ptr %view, i32 %ndim, i64 %itemsize, i8 %letter, i8 %other_letter) noinline {
  %status = call i32 @PyObject_GetBuffer(ptr %array, ptr %view, i32 61)  ; C_CONTIGUOUS | FORMAT | WRITABLE
  %refused = icmp ne i32 %status, 0
  br i1 %refused, label %unfit, label %compare
unfit:
  ret i1 false
compare:
  %itemsize_at = getelementptr %Py_buffer, ptr %view, i32 0, i32 3
  %its_itemsize = load i64, ptr %itemsize_at
  %ndim_at = getelementptr %Py_buffer, ptr %view, i32 0, i32 5
  %its_ndim = load i32, ptr %ndim_at
  %format_at = getelementptr %Py_buffer, ptr %view, i32 0, i32 6
  %format = load ptr, ptr %format_at
  %its_letter = load i8, ptr %format
  %same_size = icmp eq i64 %its_itemsize, %itemsize
  %same_ndim = icmp eq i32 %its_ndim, %ndim
  %first = icmp eq i8 %its_letter, %letter
  %second = icmp eq i8 %its_letter, %other_letter
  %same_letter = or i1 %first, %second
  %same_item = and i1 %same_size, %same_letter
  %fits = and i1 %same_item, %same_ndim
  ret i1 %fits
}

; Copy data into a new NumPy array, and return that. It is null if an exception has been set.
define ptr @bifcomp.filled(ptr %array, ptr %data, i64 %bytes) noinline {
  %view = alloca %Py_buffer
  %missing = icmp eq ptr %array, null
  br i1 %missing, label %failed, label %open
open:
  %status = call i32 @PyObject_GetBuffer(ptr %array, ptr %view, i32 1)  ; WRITABLE
  %refused = icmp ne i32 %status, 0
  br i1 %refused, label %failed, label %copy
copy:
  %target = load ptr, ptr %view
  call void @llvm.memcpy.p0.p0.i64(ptr %target, ptr %data, i64 %bytes, i1 false)
  call void @PyBuffer_Release(ptr %view)
  ret ptr %array
failed:
  call void @Py_DecRef(ptr %array)
  ret ptr null
}
