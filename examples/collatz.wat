;; A WebAssembly task. Of the numbers below a limit, which takes the most Collatz steps to reach 1?
;; Input: the limit in decimal digits. Result, as "int[2]": that number, and its steps.
(module
  (memory (export "memory") 2)

  ;; The result takes the first 16 bytes of memory, and the input follows.
  (func (export "alloc") (param $size i32) (result i32)
    (i32.const 16))

  (func (export "run") (param $input i32) (param $size i32) (result i32)
    (local $limit i64) (local $start i64) (local $steps i64)
    (local.set $limit (call $parse (local.get $input) (local.get $size)))
    (local.set $start (i64.const 1))
    (i64.store (i32.const 0) (i64.const 1))
    (loop $next
      (if (i64.lt_u (local.get $start) (local.get $limit))
        (then
          (local.set $steps (call $steps (local.get $start)))
          (if (i64.gt_u (local.get $steps) (i64.load (i32.const 8)))
            (then
              (i64.store (i32.const 0) (local.get $start))
              (i64.store (i32.const 8) (local.get $steps))))
          (local.set $start (i64.add (local.get $start) (i64.const 1)))
          (br $next))))
    (i32.const 0))

  (func $parse (param $at i32) (param $left i32) (result i64)
    (local $number i64) (local $digit i64)
    (loop $next
      (if (local.get $left)
        (then
          (local.set $digit (i64.sub (i64.load8_u (local.get $at)) (i64.const 48)))
          (if (i64.gt_u (local.get $digit) (i64.const 9)) (then unreachable))
          (local.set $number
            (i64.add (i64.mul (local.get $number) (i64.const 10)) (local.get $digit)))
          (local.set $at (i32.add (local.get $at) (i32.const 1)))
          (local.set $left (i32.sub (local.get $left) (i32.const 1)))
          (br $next))))
    (local.get $number))

  (func $steps (param $n i64) (result i64)
    (local $steps i64)
    (loop $next
      (if (i64.gt_u (local.get $n) (i64.const 1))
        (then
          (local.set $n
            (select
              (i64.add (i64.mul (local.get $n) (i64.const 3)) (i64.const 1))
              (i64.shr_u (local.get $n) (i64.const 1))
              (i32.wrap_i64 (i64.and (local.get $n) (i64.const 1)))))
          (local.set $steps (i64.add (local.get $steps) (i64.const 1)))
          (br $next))))
    (local.get $steps)))
