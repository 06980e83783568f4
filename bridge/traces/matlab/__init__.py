"""Files of named matrices: what MATLAB, Simulink, ControlDesk and Modelica tools save."""
