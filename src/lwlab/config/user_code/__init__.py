"""Running the user's Python files in processes of their own, and noticing when they change.

processes, file_functions, programs   lwlab's side
channel, tracebacks                   both sides
worker, serving, imports, function_host, scripts/   the side of the user's code
"""
